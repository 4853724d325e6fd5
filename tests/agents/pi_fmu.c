/* A PI controller as an FMU of FMI 2 or, with -DFMI3, of FMI 3. Its state is global, as in many exported ones. */
#include <stddef.h>
#include <stdbool.h>

enum { FREQUENCY, LOAD, KP, KI, INTEGRAL, REFERENCE, COUNT };
enum { OK = 0, ERROR = 3 };
static double value[COUNT] = {[KP] = 1.0};
static double now;
static int sign = 1, initialised;

static int step(double time, double size) {
  if (!initialised || time < now - 1e-9 || time > now + 1e-9) return ERROR;
  now = time + size;
  double error = value[FREQUENCY] - value[REFERENCE];
  value[INTEGRAL] += size * error;
  value[LOAD] = sign * (value[KP] * error + value[KI] * value[INTEGRAL]);
  return value[KP] < 0 ? ERROR : OK;
}

static int get(const unsigned *which, size_t count, double *out) {
  for (size_t i = 0; i < count; i++) out[i] = value[which[i]];
  return OK;
}

static int set(const unsigned *which, size_t count, const double *in) {
  for (size_t i = 0; i < count; i++) value[which[i]] = in[i];
  return OK;
}

#ifdef FMI3
void *fmi3InstantiateCoSimulation() { return value; }
int fmi3EnterInitializationMode(void *c, bool d, double tolerance, double start) { now = start; return OK; }
int fmi3ExitInitializationMode() { initialised = 1; return OK; }
int fmi3GetFloat64(void *c, const unsigned *which, size_t count, double *out) { return get(which, count, out); }
int fmi3SetFloat64(void *c, const unsigned *which, size_t count, const double *in) { return set(which, count, in); }
int fmi3SetInt32(void *c, const unsigned *which, size_t count, const int *in) { sign = *in; return OK; }
int fmi3DoStep(void *c, double time, double size) { return step(time, size); }
int fmi3Terminate() { return OK; }
void fmi3FreeInstance() {}
#else
void *fmi2Instantiate() { return value; }
int fmi2SetupExperiment(void *c, int d, double tolerance, double start) { now = start; return OK; }
int fmi2EnterInitializationMode() { return OK; }
int fmi2ExitInitializationMode() { initialised = 1; return OK; }
int fmi2GetReal(void *c, const unsigned *which, size_t count, double *out) { return get(which, count, out); }
int fmi2SetReal(void *c, const unsigned *which, size_t count, const double *in) { return set(which, count, in); }
int fmi2SetInteger(void *c, const unsigned *which, size_t count, const int *in) { sign = *in; return OK; }
int fmi2DoStep(void *c, double time, double size) { return step(time, size); }
int fmi2Terminate() { return OK; }
void fmi2FreeInstance() {}
#endif
