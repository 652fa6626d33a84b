/* The model as an FMI 2 co-simulation. The standard's types are written out, so no header is needed.
 * On Linux, build it with:
 *     cc -std=c99 -O2 -shared -fPIC sources/fmu.c -lm -o binaries/linux64/${prefix}.so
 */

#include <stdlib.h>

#include "model.c"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

/* An importer that links several sources into one program gives each a prefix. */
#ifndef FMI2_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX
#endif
#define PASTED(a, b) a##b
#define JOINED(a, b) PASTED(a, b)
#define FMI(name) JOINED(FMI2_FUNCTION_PREFIX, fmi2##name)

enum { FMI_OK = 0, FMI_DISCARD = 2, FMI_ERROR = 3, CO_SIMULATION = 1 };
/* The value references of the real variables. The one integer is the mode. */
enum {
    FIRST_STATE = INPUTS,
    FIRST_PARAMETER = FIRST_STATE + STATES,
    FIRST_READING = FIRST_PARAMETER + PARAMETERS,
    REALS = FIRST_READING + READINGS
};

typedef void Logger(void *, const char *, int, const char *, const char *, ...);
typedef struct {
    Logger *logger;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*finished)(void *, int);
    void *environment;
} Callbacks;

typedef struct {
    Motion motion;
    double t0, x0[STATES], u[INPUTS + 1], du[INPUTS + 1];
    int first_mode, is_running;
} Run;

typedef struct {
    Run run;
    Callbacks callbacks;
    char name[];
} Instance;

static int refuse(Instance *self, const char *why)
{
    Callbacks *own = &self->callbacks;
    if (own->logger) own->logger(own->environment, self->name, FMI_ERROR, "logStatusError", why);
    return FMI_ERROR;
}

/* Until the run begins, the outputs follow the start values. */
static int start(Instance *self)
{
    Run *run = &self->run;
    if (run->is_running) return FMI_OK;
    if (${prefix}_start(&run->motion, run->t0, run->x0, run->u, run->first_mode))
        return refuse(self, "The model has no such mode.");
    return FMI_OK;
}

EXPORTED const char *FMI(GetTypesPlatform)(void) { return "default"; }
EXPORTED const char *FMI(GetVersion)(void) { return "2.0"; }
EXPORTED void FMI(FreeInstance)(Instance *self) { free(self); }

EXPORTED int FMI(Reset)(Instance *self)
{
    memset(&self->run, 0, sizeof self->run);
    ${prefix}_init(&self->run.motion);
    memcpy(self->run.x0, CENTRE, sizeof self->run.x0);
    self->run.first_mode = -1;
    return FMI_OK;
}

EXPORTED Instance *FMI(Instantiate)(const char *name, int type, const char *guid,
                                    const char *resources, const Callbacks *callbacks,
                                    int visible, int logging)
{
    Instance *self = name ? calloc(1, sizeof *self + strlen(name) + 1) : NULL;
    (void)resources, (void)visible, (void)logging;
    if (!self) return NULL;
    strcpy(self->name, name);
    if (callbacks) self->callbacks = *callbacks;
    if (type != CO_SIMULATION || !guid || strcmp(guid, "${guid}")) {
        refuse(self, "This is a co-simulation, and needs the GUID of its own description.");
        free(self);
        return NULL;
    }
    FMI(Reset)(self);
    return self;
}

EXPORTED int FMI(SetupExperiment)(Instance *self, int has_tolerance, double tolerance, double t0,
                                  int has_end, double end)
{
    (void)has_tolerance, (void)tolerance, (void)has_end, (void)end;
    self->run.t0 = t0;
    return FMI_OK;
}

EXPORTED int FMI(ExitInitializationMode)(Instance *self)
{
    int status = start(self);
    self->run.is_running = status == FMI_OK;
    return status;
}

EXPORTED int FMI(DoStep)(Instance *self, double t, double h, int is_final)
{
    Run *run = &self->run;
    double next[INPUTS + 1] = {0};
    (void)is_final;
    if (!run->is_running) return refuse(self, "Initialise the model before a step.");
    if (!(h > 0)) return refuse(self, "A step must be above zero.");
    EACH(j, INPUTS) next[j] = run->u[j] + h * run->du[j];
    run->motion.t = t;
    if (${prefix}_step(&run->motion, h, run->u, next)) return refuse(self, "The model blows up.");
    memcpy(run->u, next, sizeof next);
    return FMI_OK;
}

EXPORTED int FMI(GetReal)(Instance *self, const unsigned *which, size_t count, double *values)
{
    Run *run = &self->run;
    double all[REALS + 1];
    if (start(self)) return FMI_ERROR;
    EACH(j, INPUTS) all[j] = run->u[j];
    EACH(k, PARAMETERS) all[FIRST_PARAMETER + k] = run->motion.parameters[k];
    ${prefix}_states(&run->motion, run->u, all + FIRST_STATE);
    ${prefix}_readings(&run->motion, run->u, all + FIRST_READING);
    for (size_t k = 0; k < count; k++) {
        if (which[k] >= REALS) return refuse(self, "There is no such variable.");
        values[k] = all[which[k]];
    }
    return FMI_OK;
}

EXPORTED int FMI(SetReal)(Instance *self, const unsigned *which, size_t count, const double *values)
{
    Run *run = &self->run;
    for (size_t k = 0; k < count; k++) {
        int at = which[k] < REALS ? (int)which[k] : REALS;
        if (!isfinite(values[k])) return refuse(self, "A value is not finite.");
        if (at >= FIRST_READING) return refuse(self, "That variable cannot be set.");
        if (at >= FIRST_PARAMETER) run->motion.parameters[at - FIRST_PARAMETER] = values[k];
        else if (at < FIRST_STATE) run->u[at] = values[k];
        else if (!run->is_running) run->x0[at - FIRST_STATE] = values[k];
        else return refuse(self, "A state can only be set before the run.");
    }
    return FMI_OK;
}

EXPORTED int FMI(SetRealInputDerivatives)(Instance *self, const unsigned *which, size_t count,
                                          const int *orders, const double *values)
{
    for (size_t k = 0; k < count; k++) {
        int at = which[k] < REALS ? (int)which[k] : REALS;
        if (at >= INPUTS) return refuse(self, "There is no such input.");
        if (orders[k] == 1) self->run.du[at] = values[k];
    }
    return FMI_OK;
}

EXPORTED int FMI(GetInteger)(Instance *self, const unsigned *which, size_t count, int *values)
{
    if (start(self)) return FMI_ERROR;
    for (size_t k = 0; k < count; k++) {
        if (which[k]) return refuse(self, "There is no such variable.");
        values[k] = self->run.motion.mode;
    }
    return FMI_OK;
}

EXPORTED int FMI(SetInteger)(Instance *self, const unsigned *which, size_t count, const int *values)
{
    for (size_t k = 0; k < count; k++) {
        if (which[k]) return refuse(self, "There is no such variable.");
        if (self->run.is_running) return refuse(self, "The mode can only be set before the run.");
        self->run.first_mode = values[k];
    }
    return FMI_OK;
}

EXPORTED int FMI(GetFMUstate)(Instance *self, Run **saved)
{
    if (!*saved && !(*saved = malloc(sizeof **saved))) return refuse(self, "There is no memory.");
    **saved = self->run;
    return FMI_OK;
}

EXPORTED int FMI(SetFMUstate)(Instance *self, const Run *saved)
{
    self->run = *saved;
    return FMI_OK;
}

EXPORTED int FMI(FreeFMUstate)(Instance *self, Run **saved)
{
    (void)self;
    free(*saved);
    *saved = NULL;
    return FMI_OK;
}

/* The standard wants all of these to exist. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define IDLE(name, ...) EXPORTED int FMI(name)(__VA_ARGS__) { return FMI_OK; }
#define LACKING(name, ...) \
    EXPORTED int FMI(name)(__VA_ARGS__) { return refuse(self, "fmi2" #name " is not offered."); }
#define NO_VARIABLES(name) \
    EXPORTED int FMI(name)(Instance *self, const unsigned *which, size_t count, void *values) \
    { return count ? refuse(self, "There is no such variable.") : FMI_OK; }
#define NO_STATUS(name) \
    EXPORTED int FMI(name)(Instance *self, int kind, void *value) { return FMI_DISCARD; }

IDLE(SetDebugLogging, Instance *self, int is_on, size_t count, const char *const *categories)
IDLE(EnterInitializationMode, Instance *self)
IDLE(Terminate, Instance *self)
NO_VARIABLES(GetBoolean)
NO_VARIABLES(SetBoolean)
NO_VARIABLES(GetString)
NO_VARIABLES(SetString)
NO_STATUS(GetStatus)
NO_STATUS(GetRealStatus)
NO_STATUS(GetIntegerStatus)
NO_STATUS(GetBooleanStatus)
NO_STATUS(GetStringStatus)
LACKING(CancelStep, Instance *self)
LACKING(SerializedFMUstateSize, Instance *self, void *saved, size_t *size)
LACKING(SerializeFMUstate, Instance *self, void *saved, char *bytes, size_t size)
LACKING(DeSerializeFMUstate, Instance *self, const char *bytes, size_t size, void **saved)
LACKING(GetRealOutputDerivatives, Instance *self, const unsigned *which, size_t count,
        const int *orders, double *values)
LACKING(GetDirectionalDerivative, Instance *self, const unsigned *unknowns, size_t unknown_count,
        const unsigned *knowns, size_t known_count, const double *seeds, double *values)
