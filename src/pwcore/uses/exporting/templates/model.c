/* A model from pwcore, in C99. It needs only libm, allocates nothing and has no global state.
 * Include this file in one of your own, and then:
 *
 *     ${prefix}_Model m;
 *     ${prefix}_init(&m);                 // after which you may change m.parameters
 *     ${prefix}_start(&m, t, x0, u, -1);  // -1 for the usual mode
 *     ${prefix}_step(&m, h, u, u_next);   // 0, or 1 if the model blows up
 *     ${prefix}_states(&m, u_next, x);
 *
 * Export format ${version}.
 */

#include <math.h>
#include <string.h>

/* Each array has a spare element at its end, since C has no empty ones. */
${sizes}

${names}

${helpers}/* The equations. */

#define AT_A_POINT \
    double t, const double *states, const double *inputs, const double *parameters, int mode

${functions}

${constants}

