/* One step in pseudo-time of the equations in wind.py. Velocities live on faces. */
#include "stencil.h"

static const float C_MU = 0.09f, C_1 = 1.44f, C_2 = 1.92f;
#define SIGMA_EPSILON (0.41f * 0.41f / ((C_2 - C_1) * 0.3f))

typedef struct { /* the fields of wind.py's `_Flow` and walls.py's `Coefficients`, in their order */
  int64_t cells;
  float *velocity, *pressure, *k, *epsilon;
  float *flux, *diffusion, *work, *change;
  const float *area, *conductance, *mobility, *friction, *before, *after, *wall, *per_width;
  const float *volume, *inertia, *sources, *walled, *dissipation;
} Flow;

/* Upwind convection and diffusion, between control volumes that lie half of `shift` back. */
static void couple(const Flow *f, const Stencil *A, int64_t shift, float schmidt) {
  STRIDES(A);
  float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal;
  const float *flux = f->flux, *diffusion = f->diffusion, half = 0.5f / schmidt;
  AXES(d) FOR(c, d * n + plane, (d + 1) * n) {
    const float F = 0.5f * (flux[c] + flux[c - shift]);
    const float D = half * (diffusion[c] + diffusion[c - shift]);
    lower[c] = D + MAX(F, 0), upper[c] = D + MAX(-F, 0);
  }
  FOR(c, plane, n - plane) {
    float sum = 0;
    AXES(d) sum += lower[d * n + c] + upper[d * n + c + s[d]];
    diagonal[c] = sum;
  }
}

static void relax(const Stencil *A, const float *free, float *x) {
  pt_factor(A, free, 0);
  sweep(A, A->b, x, 0);
  sweep(A, A->b, x, 1);
  memcpy(x + A->cells - A->shape[1] * A->shape[2], x + A->cells - 2 * A->shape[1] * A->shape[2],
         A->shape[1] * A->shape[2] * sizeof *x); /* the outlet has no gradient */
}

static void momentum(const Flow *f, const Stencil *A, int m) {
  STRIDES(A);
  const int64_t back = s[m];
  const float *area = f->area + m * n, *mobility = f->mobility + m * n, *p = f->pressure;
  const float *friction = f->friction + m * n, *shear = f->work + n;
  float *u = f->velocity + m * n, *b = A->b, *diagonal = A->diagonal, *slope = f->work;
  couple(f, A, back, 1);
  FOR(c, plane, n - plane) {
    const float inertia = area[c] / MAX(mobility[c], 1e-20f);
    diagonal[c] += inertia + 0.5f * (friction[c] * shear[c] + friction[c - back] * shear[c - back]);
    b[c] = inertia * u[c] + area[c] * (p[c - back] - p[c]);
  }
  for (int d = 0; d < 3; d++) { /* van Albada's second order, as a deferred correction */
    const float *flux = f->flux + d * n;
    const int64_t e = s[d];
    FOR(c, plane, n - plane) {
      const float l = u[c] - u[c - e], r = u[c + e] - u[c];
      slope[c] = MAX(l * r, 0) * (l + r) / (l * l + r * r + 1e-20f);
    }
    FOR(c, plane, n - plane) {
      const float in = flux[c] + flux[c - back], out = flux[c + e] + flux[c + e - back];
      b[c] += 0.25f * (MAX(in, 0) * slope[c - e] + MAX(-out, 0) * -slope[c + e] +
                       (MAX(-in, 0) - MAX(out, 0)) * slope[c]);
    }
  }
  relax(A, mobility, u);
}

static void fluxes(const Flow *f) {
  FOR(c, 0, 3 * f->cells) f->flux[c] = f->area[c] * f->velocity[c];
}

/* One multigrid cycle of the projection on flows that are free of divergence. */
static void project(const Flow *f, const Stencil *P) {
  STRIDES(P);
  const float *area = f->area, *mobility = f->mobility;
  float *u = f->velocity, *b = P->b, *q = P->x;
  FOR(c, plane, n - plane) {
    float sum = 0;
    AXES(d) sum += area[d * n + c] * u[d * n + c] - area[d * n + c + s[d]] * u[d * n + c + s[d]];
    b[c] = sum;
  }
  cycle(P, b, q);
  AXES(d) FOR(c, plane, n) u[d * n + c] += mobility[d * n + c] * (q[c - s[d]] - q[c]);
  FOR(c, 0, n) f->pressure[c] += q[c];
}

/* Kato and Launder's production over the viscosity: the strain rate times the vorticity. */
static void stirring(const Flow *f, const Stencil *A, float *out) {
  STRIDES(A);
  const float *u = f->velocity, *before = f->before, *after = f->after, *wall = f->wall;
  float *centred = A->lower; /* free until the next `couple` */
  AXES(m) FOR(c, 0, n - plane) centred[m * n + c] = 0.5f * (u[m * n + c] + u[m * n + c + s[m]]);
  memcpy(centred, u + plane, plane * sizeof *u);
  FOR(c, plane, n - plane) {
    float strain = 0, spin = 0;
#define GRADIENT(m, d)                                                                             \
  (after[d * n + c] * (centred[m * n + c + s[d]] - centred[m * n + c]) +                           \
   before[d * n + c] * (centred[m * n + c] - centred[m * n + c - s[d]]) +                          \
   wall[d * n + c] * centred[m * n + c])
    AXES(m) {
      const int d = (m + 1) % 3;
      const float own = (u[m * n + c + s[m]] - u[m * n + c]) * f->per_width[m * n + c];
      const float g = GRADIENT(m, d), h = GRADIENT(d, m);
      strain += 2 * own * own + (g + h) * (g + h), spin += (g - h) * (g - h);
    }
    out[c] = sqrtf(strain * spin);
  }
}

static void turbulence(const Flow *f, const Stencil *A) {
  STRIDES(A);
  const float *volume = f->volume, *inertia = f->inertia, *sources = f->sources;
  float *k = f->k, *epsilon = f->epsilon, *made = f->work, *rate = f->work + n;
  float *b = A->b, *diagonal = A->diagonal;
  stirring(f, A, made);
  couple(f, A, 0, 1);
  FOR(c, s[0], n - plane) {
    rate[c] = epsilon[c] / k[c], made[c] *= C_MU * k[c] / rate[c];
    diagonal[c] += inertia[c] + volume[c] * rate[c];
    b[c] = inertia[c] * k[c] + volume[c] * made[c];
  }
  relax(A, volume, k);
  FOR(c, 0, n) k[c] = MAX(k[c], 1e-6f);
  couple(f, A, 0, SIGMA_EPSILON);
  FOR(c, plane, n - plane) {
    const float own = diagonal[c] + inertia[c] + C_2 * sources[c] * rate[c];
    const float held = own * f->walled[c]; /* pulls towards the wall function's value */
    diagonal[c] = own + held;
    b[c] = inertia[c] * epsilon[c] + C_1 * sources[c] * rate[c] * made[c] +
           held * f->dissipation[c] * k[c] * sqrtf(k[c]);
  }
  relax(A, volume, epsilon);
  FOR(c, 0, n) epsilon[c] = MAX(epsilon[c], 1e-10f);
}

/* A is scratch, and P the projection's matrix. `change` gets the step in velocity. */
void pt_step(const Flow *f, const Stencil *A, const Stencil *P) {
  STRIDES(A);
  float *viscosity = f->work, *shear = f->work + n;
  FLUSH_SUBNORMALS;
  FOR(c, 0, n) {
    viscosity[c] = C_MU * f->k[c] * f->k[c] / f->epsilon[c];
    shear[c] = sqrtf(0.3f * f->k[c]);
  }
  AXES(d) FOR(c, plane, n)
    f->diffusion[d * n + c] = f->conductance[d * n + c] * 0.5f * (viscosity[c] + viscosity[c - s[d]]);
  memset(f->work, 0, n * sizeof(float));
  memcpy(f->change, f->velocity, 3 * n * sizeof(float));
  fluxes(f);
  for (int m = 0; m < 3; m++) momentum(f, A, m);
  project(f, P);
  fluxes(f);
  turbulence(f, A);
  FOR(c, 0, 3 * n) f->change[c] = f->velocity[c] - f->change[c];
  RESTORE_SUBNORMALS;
}
