/* A controller in C on libmosquitto: a load that follows frequency.
 *
 *     cc droop.c -o device -lmosquitto
 *     ./device droop-30 10.0       (the device, and the gain in pu/Hz)
 *
 * The broker, the login and the run's name come from GRIDLOOP_BROKER, GRIDLOOP_USER, GRIDLOOP_PASSWORD,
 * GRIDLOOP_CA_FILE and GRIDLOOP_RUN. See docs/protocol.md.
 */
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char sample_topic[256], command_topic[256];
static double gain = 10.0;
static int exit_status = -1; /* until the run is over */

static const char *setting(const char *name, const char *otherwise) {
    const char *value = getenv(name);
    return value && *value ? value : otherwise;
}

/* Measurements come before any nested map in a sample, so the first match is the right one. */
static int read_number(const char *json, const char *key, double *value) {
    const char *found = strstr(json, key);
    return found && sscanf(found + strlen(key), "%lf", value) == 1;
}

static void on_connect(struct mosquitto *client, void *unused, int refusal) {
    (void)unused;
    if (refusal) {
        fprintf(stderr, "%s Check GRIDLOOP_USER and GRIDLOOP_PASSWORD.\n", mosquitto_connack_string(refusal));
        exit_status = 1;
        return;
    }
    mosquitto_subscribe(client, NULL, sample_topic, 0); /* here, so that it is renewed after a reconnection */
}

static void on_sample(struct mosquitto *client, void *unused, const struct mosquitto_message *message) {
    (void)unused;
    const char *json = message->payload; /* libmosquitto ends it with a zero */
    double tick, frequency;
    if (!json || !read_number(json, "\"tick\":", &tick) || !read_number(json, "\"frequency\":", &frequency)) return;
    if (!strncmp(json, "{\"end\":true", 11)) {
        exit_status = 0;
        return;
    }
    char answer[128];
    int length = snprintf(answer, sizeof answer, "{\"version\":1,\"tick\":%.0f,\"load\":%.17g}", tick, gain * frequency);
    mosquitto_publish(client, NULL, command_topic, length, answer, 0, false);
}

int main(int argc, char **argv) {
    char scheme[8], host[256];
    int port;
    if (argc < 2 || (argc > 2 && sscanf(argv[2], "%lf", &gain) != 1) ||
        sscanf(setting("GRIDLOOP_BROKER", "mqtt://127.0.0.1:1883"), "%7[a-z]://%255[^:]:%d", scheme, host, &port) != 3) {
        fprintf(stderr, "usage: GRIDLOOP_BROKER=mqtt://HOST:PORT %s GROUP-BUS [GAIN]\n", argv[0]);
        return 2;
    }
    const char *run = setting("GRIDLOOP_RUN", "main"), *password = setting("GRIDLOOP_PASSWORD", NULL);
    snprintf(sample_topic, sizeof sample_topic, "gridloop/%s/device/%s/sample/json", run, argv[1]);
    snprintf(command_topic, sizeof command_topic, "gridloop/%s/device/%s/command", run, argv[1]);

    mosquitto_lib_init();
    struct mosquitto *client = mosquitto_new(NULL, true, NULL);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1); /* or an answer can be held back for 40 ms */
    if (password) mosquitto_username_pw_set(client, setting("GRIDLOOP_USER", "gridloop"), password);
    if (!strcmp(scheme, "mqtts"))
        mosquitto_tls_set(client, setting("GRIDLOOP_CA_FILE", NULL), "/etc/ssl/certs", NULL, NULL, NULL);
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_message_callback_set(client, on_sample);

    int result = mosquitto_connect(client, host, port, 10), reported = MOSQ_ERR_SUCCESS;
    while (exit_status < 0) {
        if (result != MOSQ_ERR_SUCCESS) {
            if (result != reported) fprintf(stderr, "No broker: %s Trying again.\n", mosquitto_strerror(result));
            reported = result;
            usleep(200000);
            result = mosquitto_reconnect(client);
        } else {
            result = mosquitto_loop(client, 1000, 1);
        }
    }
    mosquitto_destroy(client);
    mosquitto_lib_cleanup();
    return exit_status;
}
