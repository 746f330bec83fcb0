/* One step in pseudo-time of the equations in k_epsilon.py. stencil.h explains the indices.
 *
 * Velocities live on faces, and p, k and epsilon in cells. The compiler is given VON_KARMAN, C_MU,
 * SQRT_C_MU, C_1, C_2 and SIGMA_K from parameters.py, by c_library.py. */
#include "stencil.h"

/* The Schmidt number of epsilon for which the logarithmic inflow solves the equations. */
#define SIGMA_EPSILON (VON_KARMAN * VON_KARMAN / ((C_2 - C_1) * SQRT_C_MU))
#define LEAST_K 1e-6f
#define LEAST_EPSILON 1e-10f
#define TINY 1e-20f /* keeps a division finite */

/* Python fills this by position: keep it in the order of `KEpsilonSolver.flow_members`. */
typedef struct Flow {
  int64_t cells;
  /* The state. The velocity is by axis. */
  float *velocity, *pressure, *k, *epsilon;
  /* Scratch, each by axis. */
  float *flux;      /* of air through a face */
  float *diffusion; /* a face's conductance times the viscosity */
  float *work;
  float *change; /* of the velocity in this step */
  /* `FlowCoefficients`, which walls.py explains: first those by axis, and then those by cell. */
  const float *area, *conductance, *mobility, *wall_friction;
  const float *weight_before, *weight_after, *weight_wall, *inverse_width;
  const float *volume, *inertia, *epsilon_volume, *wall_hold, *wall_dissipation;
} Flow;

/* Fill A with upwind convection and diffusion, for a quantity of this Schmidt number.
 * Its control volumes lie half of `shift` back: that is 0 for cells, and a stride for faces. */
static void assemble_transport(const Flow *flow, const Stencil *A, int64_t shift, float schmidt) {
  DECLARE_SIZES(A);
  float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal;
  const float *flux = flow->flux, *diffusion = flow->diffusion;
  const float half_over_schmidt = 0.5f / schmidt;
  FOR_AXES(d) SIMD_FOR(c, d * n + plane, (d + 1) * n) {
    const float face_flux = 0.5f * (flux[c] + flux[c - shift]);
    const float face_diffusion = half_over_schmidt * (diffusion[c] + diffusion[c - shift]);
    lower[c] = face_diffusion + MAX(face_flux, 0);
    upper[c] = face_diffusion + MAX(-face_flux, 0);
  }
  SIMD_FOR(c, plane, n - plane) {
    float sum = 0;
    FOR_AXES(d) sum += lower[d * n + c] + upper[d * n + c + stride[d]];
    diagonal[c] = sum;
  }
}

/* Move x towards the solution of A x = A->b where `is_free` is positive, by a sweep each way. */
static void relax(const Stencil *A, const float *is_free, float *x) {
  pt_factor(A, is_free, 0);
  sweep(A, A->b, x, DOWNWIND);
  sweep(A, A->b, x, UPWIND);
  /* The outlet has no gradient. */
  const int64_t plane = A->shape[1] * A->shape[2];
  float *outlet = x + A->cells - plane;
  memcpy(outlet, outlet - plane, plane * sizeof *x);
}

/* Advance the velocity's component along the axis m. The second array of `work` must hold u_k. */
static void step_momentum(const Flow *flow, const Stencil *A, int m) {
  DECLARE_SIZES(A);
  const int64_t back = stride[m]; /* face c lies between the cells c - back and c */
  const float *area = flow->area + m * n;
  const float *mobility = flow->mobility + m * n;
  const float *friction = flow->wall_friction + m * n;
  const float *p = flow->pressure;
  const float *u_k = flow->work + n;
  float *u = flow->velocity + m * n;
  float *slope = flow->work;
  float *b = A->b, *diagonal = A->diagonal;
  assemble_transport(flow, A, back, 1);
  SIMD_FOR(c, plane, n - plane) {
    const float inertia = area[c] / MAX(mobility[c], TINY);
    diagonal[c] += inertia + 0.5f * (friction[c] * u_k[c] + friction[c - back] * u_k[c - back]);
    b[c] = inertia * u[c] + area[c] * (p[c - back] - p[c]);
  }
  /* Second-order convection with van Albada's limiter, as a deferred correction. */
  for (int d = 0; d < 3; d++) {
    const float *flux = flow->flux + d * n;
    const int64_t s = stride[d];
    SIMD_FOR(c, plane, n - plane) {
      const float left = u[c] - u[c - s];
      const float right = u[c + s] - u[c];
      slope[c] = MAX(left * right, 0) * (left + right) / (left * left + right * right + TINY);
    }
    SIMD_FOR(c, plane, n - plane) {
      /* Twice the fluxes through the control volume's two sides. Each carries half a slope. */
      const float in = flux[c] + flux[c - back];
      const float out = flux[c + s] + flux[c + s - back];
      b[c] += 0.25f * (MAX(in, 0) * slope[c - s] + MAX(-out, 0) * -slope[c + s] +
                       (MAX(-in, 0) - MAX(out, 0)) * slope[c]);
    }
  }
  relax(A, mobility, u);
}

static void update_fluxes(const Flow *flow) {
  SIMD_FOR(c, 0, 3 * flow->cells) flow->flux[c] = flow->area[c] * flow->velocity[c];
}

/* Correct the pressure and the velocity towards no divergence, by one multigrid cycle on P. */
static void project(const Flow *flow, const Stencil *P) {
  DECLARE_SIZES(P);
  const float *area = flow->area, *mobility = flow->mobility;
  float *u = flow->velocity;
  float *net_inflow = P->b;
  float *correction = P->x;
  SIMD_FOR(c, plane, n - plane) {
    float sum = 0;
    FOR_AXES(d) {
      const int64_t face = d * n + c;
      sum += area[face] * u[face] - area[face + stride[d]] * u[face + stride[d]];
    }
    net_inflow[c] = sum;
  }
  cycle_without_overshoot(P, net_inflow, correction);
  FOR_AXES(d) SIMD_FOR(c, plane, n) {
    u[d * n + c] += mobility[d * n + c] * (correction[c - stride[d]] - correction[c]);
  }
  SIMD_FOR(c, 0, n) flow->pressure[c] += correction[c];
}

/* Set `out` to the strain rate times the vorticity, which is the production of Kato and Launder
 * (1993) over the viscosity. */
static void strain_times_vorticity(const Flow *flow, const Stencil *A, float *out) {
  DECLARE_SIZES(A);
  const float *u = flow->velocity;
  const float *before = flow->weight_before, *after = flow->weight_after, *wall = flow->weight_wall;
  float *centred = A->lower; /* the velocity in cells; this room is free until the next assembly */
  FOR_AXES(m) SIMD_FOR(c, 0, n - plane) {
    centred[m * n + c] = 0.5f * (u[m * n + c] + u[m * n + c + stride[m]]);
  }
  memcpy(centred, u + plane, plane * sizeof *u); /* the inlet's ghosts hold the inflow */

/* The derivative of the component m along the axis d, in the cell c. */
#define GRADIENT(m, d)                                                                             \
  (after[d * n + c] * (centred[m * n + c + stride[d]] - centred[m * n + c]) +                      \
   before[d * n + c] * (centred[m * n + c] - centred[m * n + c - stride[d]]) +                     \
   wall[d * n + c] * centred[m * n + c])

  SIMD_FOR(c, plane, n - plane) {
    float strain_squared = 0, vorticity_squared = 0;
    FOR_AXES(m) {
      const int d = (m + 1) % 3;
      const float stretch =
          (u[m * n + c + stride[m]] - u[m * n + c]) * flow->inverse_width[m * n + c];
      const float m_along_d = GRADIENT(m, d);
      const float d_along_m = GRADIENT(d, m);
      strain_squared += 2 * stretch * stretch + (m_along_d + d_along_m) * (m_along_d + d_along_m);
      vorticity_squared += (m_along_d - d_along_m) * (m_along_d - d_along_m);
    }
    out[c] = sqrtf(strain_squared * vorticity_squared);
  }
}

/* Advance k, and then epsilon. Their sinks go on the diagonal, which keeps both positive. */
static void step_turbulence(const Flow *flow, const Stencil *A) {
  DECLARE_SIZES(A);
  const float *volume = flow->volume, *epsilon_volume = flow->epsilon_volume;
  const float *inertia = flow->inertia;
  float *k = flow->k, *epsilon = flow->epsilon;
  float *production = flow->work;
  float *decay_rate = flow->work + n; /* epsilon over k */
  float *b = A->b, *diagonal = A->diagonal;

  strain_times_vorticity(flow, A, production);
  assemble_transport(flow, A, 0, SIGMA_K);
  SIMD_FOR(c, plane, n - plane) {
    decay_rate[c] = epsilon[c] / k[c];
    production[c] *= C_MU * k[c] / decay_rate[c];
    diagonal[c] += inertia[c] + volume[c] * decay_rate[c];
    b[c] = inertia[c] * k[c] + volume[c] * production[c];
  }
  relax(A, volume, k);
  SIMD_FOR(c, 0, n) k[c] = MAX(k[c], LEAST_K);

  assemble_transport(flow, A, 0, SIGMA_EPSILON);
  SIMD_FOR(c, plane, n - plane) {
    const float without_walls = diagonal[c] + inertia[c] + C_2 * epsilon_volume[c] * decay_rate[c];
    const float wall_pull = without_walls * flow->wall_hold[c]; /* towards the wall's epsilon */
    diagonal[c] = without_walls + wall_pull;
    b[c] = inertia[c] * epsilon[c] + C_1 * epsilon_volume[c] * decay_rate[c] * production[c] +
           wall_pull * flow->wall_dissipation[c] * k[c] * sqrtf(k[c]);
  }
  relax(A, volume, epsilon);
  SIMD_FOR(c, 0, n) epsilon[c] = MAX(epsilon[c], LEAST_EPSILON);
}

/* Take one step, and leave the velocity's change in flow->change.
 * A is scratch, and P is the factored matrix of the projection. */
void pt_step(const Flow *flow, const Stencil *A, const Stencil *P) {
  DECLARE_SIZES(A);
  float *viscosity = flow->work;
  float *u_k = flow->work + n; /* the friction velocity that k implies */
  FLUSH_SUBNORMALS;
  SIMD_FOR(c, 0, n) {
    viscosity[c] = C_MU * flow->k[c] * flow->k[c] / flow->epsilon[c];
    u_k[c] = sqrtf(SQRT_C_MU * flow->k[c]);
  }
  FOR_AXES(d) SIMD_FOR(c, plane, n) {
    flow->diffusion[d * n + c] =
        flow->conductance[d * n + c] * 0.5f * (viscosity[c] + viscosity[c - stride[d]]);
  }
  memset(flow->work, 0, n * sizeof(float)); /* for the slopes, which are 0 in the end planes */
  memcpy(flow->change, flow->velocity, 3 * n * sizeof(float));

  update_fluxes(flow);
  for (int m = 0; m < 3; m++) step_momentum(flow, A, m);
  project(flow, P);
  update_fluxes(flow);
  step_turbulence(flow, A);

  SIMD_FOR(c, 0, 3 * n) flow->change[c] = flow->velocity[c] - flow->change[c];
  RESTORE_SUBNORMALS;
}
