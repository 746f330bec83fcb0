/* The two loops in which the search for leaks spends its time. likelihood.py and chains.py give
 * the formulas, and call these functions. */

#include <stdint.h>
#include <string.h>

/* ln x for a normal x > 0, within 1e-6. Unlike logf, the compiler can vectorise it. */
static inline float logarithm(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    /* Write x as m 2^exponent with m between 1/√2 and √2. The constant is the bits of 1/√2. */
    int32_t exponent = (bits - 0x3f3504f3) >> 23;
    bits -= exponent * (1 << 23);
    float m;
    memcpy(&m, &bits, sizeof m);
    float s = (m - 1) / (m + 1);
    float s2 = s * s;
    return 0.69314718f * exponent + s * (2 + s2 * (2.0f / 3 + s2 * (2.0f / 5 + s2 * (2.0f / 7))));
}

/* The density at y, up to a constant, if ln((y + c) / (m + c)) has Student's t distribution with
 * five degrees of freedom and the scale √variance / (m + c). */
static inline float student(float y, float m, float c, float variance) {
    float ratio = (y + c) / (m + c);
    float residual = logarithm(ratio) * (m + c);
    float base = 1 + residual * residual / (5 * variance);
    return 1 / (base * base * base * ratio * __builtin_sqrtf(variance));
}

/* The log-likelihood of an excess y, given the modelled plume and its fringe. All three are in
 * units of the noise. miss is the chance that even the plume's core misses the sensor, and if_missed
 * is the density of y then. */
static inline float log_likelihood(float y, float plume, float fringe, float error, float miss,
                                   float if_missed) {
    float outside = fringe / (fringe + 2 * plume + 1e-6f); /* 1 where only the fringe reaches */
    miss += (1 - miss) * FRINGE_MISS * outside * outside;
    plume /= 1 - miss; /* the model gives the mean over hits and misses */
    float variance = 1 + error * plume * error * plume;
    float tight = student(y, plume, LOG_OFFSET, variance);
    float fringe_error = FRINGE_ERROR * error * fringe;
    float loose = student(y, plume, LOG_OFFSET + FRINGE_OFFSET * error * fringe,
                          variance + fringe_error * fringe_error);
    float if_hit = (1 - LOOSE_SHARE) * tight + LOOSE_SHARE * loose;
    return logarithm((1 - miss) * if_hit + miss * if_missed + 1e-30f);
}

/* Add to gains[period][place][level] the log-likelihood that a release at that place and rate adds.
 *
 * excess, noise, known_plume and known_fringe are by period and sensor. plume and fringe are for
 * 1 kg/h, by period, place and sensor. error and miss are by period. The rates rise. */
int pt_gains(int64_t periods, int64_t places, int64_t sensors, int64_t levels, const float *excess,
             const float *noise, const float *error, const float *miss,
             const float *known_plume,
             const float *known_fringe, const float *plume, const float *fringe, const float *rates,
             float *gains) {
    for (int64_t t = 0; t < periods; t++) {
        for (int64_t n = 0; n < sensors; n++) {
            int64_t reading = t * sensors + n;
            if (excess[reading] != excess[reading]) continue; /* it is missing */
            float scale = 1 / noise[reading];
            float y = excess[reading] * scale;
            if (y < -LOG_OFFSET / 2) y = -LOG_OFFSET / 2;
            float m = known_plume[reading] * scale;
            float e = known_fringe[reading] * scale;
            float period_error = error[t];
            float period_miss = miss[t];
            float if_missed = student(y, 0, LOG_OFFSET, 1);
            float before = log_likelihood(y, m, e, period_error, period_miss, if_missed);
            for (int64_t p = 0; p < places; p++) {
                float unit_plume = plume[(t * places + p) * sensors + n] * scale;
                float unit_fringe = fringe[(t * places + p) * sensors + n] * scale;
                if ((unit_plume + unit_fringe) * rates[levels - 1] < 0.01f) continue;
                float *out = gains + (t * places + p) * levels;
#pragma omp simd
                for (int64_t r = 0; r < levels; r++) {
                    out[r] += log_likelihood(y, m + rates[r] * unit_plume,
                                             e + rates[r] * unit_fringe, period_error,
                                             period_miss, if_missed) - before;
                }
            }
        }
    }
    return 0;
}

/* Write the likeliest path, with -1 for "off", by Viterbi's method.
 *
 * gains is by period and state. start and stay are each state's log-probabilities, stop is that of
 * going off, and change is added to a start that follows a stop at once. opening is added to a
 * start in the first period. score has room for the states, began for a mark by period and state,
 * and before for two states by period. */
int pt_viterbi(int64_t periods, int64_t states, const float *gains, const float *start, double stay,
               double stop, double change, double opening, float *score, uint8_t *began,
               int64_t *before, int64_t *path) {
    /* Scores are relative to that of "off", so they stay small. */
    float best = -1e30f;
    int64_t best_state = 0;
    for (int64_t k = 0; k < states; k++) score[k] = -1e30f;
    for (int64_t t = 0; t < periods; t++) {
        float stopped = best + stop;
        float off = stopped > 0 ? stopped : 0;
        float fresh = stopped + change > 0 ? stopped + change : 0;
        before[2 * t] = stopped > 0 ? best_state : -1;              /* before "off" */
        before[2 * t + 1] = stopped + change > 0 ? best_state : -1; /* before a new state */
        if (t == 0) fresh = opening;
        float staying = stay;
        best = -1e30f;
#pragma omp simd reduction(max : best)
        for (int64_t k = 0; k < states; k++) {
            float kept = score[k] + staying;
            float begun = fresh + start[k];
            began[t * states + k] = begun > kept;
            score[k] = (begun > kept ? begun : kept) + gains[t * states + k] - off;
            best = score[k] > best ? score[k] : best;
        }
        for (best_state = 0; best_state < states - 1 && score[best_state] < best; best_state++) {}
    }
    int64_t state = best > 0 ? best_state : -1;
    for (int64_t t = periods - 1; t >= 0; t--) {
        path[t] = state;
        if (state < 0) state = before[2 * t];
        else if (began[t * states + state]) state = before[2 * t + 1];
    }
    return 0;
}
