/* A controller in C on libmosquitto: a load that follows frequency, and goes safe when the plant is gone.
 *
 *     cc droop.c -o device -lmosquitto
 *     ./device droop-30 10.0       (the device, and the gain in pu/Hz)
 *
 * The broker, the login and the run's name come from GRIDLOOP_BROKER, GRIDLOOP_USER, GRIDLOOP_PASSWORD,
 * GRIDLOOP_CA_FILE and GRIDLOOP_RUN. See docs/protocol.md.
 */
#include <mosquitto.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define SAFE_LOAD 0.0 /* pu */
#define PATIENCE 1.5  /* s without a message from the plant, after which the load goes to SAFE_LOAD */

static char sample_topic[640], command_topic[640], status_topic[640];
static double gain = 10.0, heard;
static bool safe = true;
static int reported = MOSQ_ERR_SUCCESS;
static volatile sig_atomic_t exit_status = -1; /* negative until it is time to stop */

static void drive(double load) { (void)load; /* Set your real load here, in pu. */ }

static void go_safe(const char *why) {
    drive(SAFE_LOAD);
    if (!safe) fprintf(stderr, "Safe: %s\n", why);
    safe = true;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static const char *setting(const char *name, const char *otherwise) {
    const char *value = getenv(name);
    return value && *value ? value : otherwise;
}

/* A step of the set-up that fails must stop the program: without TLS, say, the password would go out in clear. */
static void require(int result, const char *what) {
    if (result == MOSQ_ERR_SUCCESS) return;
    fprintf(stderr, "Cannot use %s: %s\n", what, mosquitto_strerror(result));
    exit_status = 1;
}

/* Find a number by its key, without a JSON parser. A sample's measurements come before any nested map, so the
 * first match is the right one. */
static int read_number(const char *json, const char *key, double *value) {
    const char *found = strstr(json, key);
    return found && sscanf(found + strlen(key), "%lf", value) == 1;
}

static void on_connect(struct mosquitto *client, void *unused, int refusal) {
    (void)unused;
    if (refusal == 4 || refusal == 5) { /* a bad login is final; any other refusal may be temporary */
        fprintf(stderr, "%s Check GRIDLOOP_USER and GRIDLOOP_PASSWORD.\n", mosquitto_connack_string(refusal));
        exit_status = 1;
    } else if (!refusal) { /* subscribe here, so that it is done anew after each reconnection */
        char *topics[] = {sample_topic, status_topic};
        require(mosquitto_subscribe_multiple(client, NULL, 2, topics, 0, 0, NULL), sample_topic);
        reported = MOSQ_ERR_SUCCESS;
    }
}

static void on_subscribe(struct mosquitto *client, void *unused, int id, int count, const int *granted) {
    (void)client, (void)unused, (void)id;
    for (int i = 0; i < count; i++)
        if (granted[i] == 0x80) require(MOSQ_ERR_ACL_DENIED, i ? status_topic : sample_topic);
}

/* libmosquitto reports why TLS failed only in its log. */
static void on_log(struct mosquitto *client, void *unused, int level, const char *text) {
    (void)client, (void)unused;
    if (level != MOSQ_LOG_ERR || exit_status >= 0 || !(strstr(text, "verif") || strstr(text, "certificate"))) return;
    fprintf(stderr, "%s\nCheck GRIDLOOP_CA_FILE, and that the certificate is for the broker's host name.\n", text);
    exit_status = 1;
}

static void on_sample(struct mosquitto *client, const char *json) {
    double tick, frequency;
    if (!read_number(json, "\"tick\":", &tick) || !read_number(json, "\"frequency\":", &frequency)) return;
    if (!strncmp(json, "{\"end\":true", 11)) {
        go_safe("the run is over");
        exit_status = 0;
        return;
    }
    char answer[128];
    double load = gain * frequency;
    int length = snprintf(answer, sizeof answer, "{\"version\":1,\"tick\":%.17g,\"load\":%.17g}", tick, load);
    if (mosquitto_publish(client, NULL, command_topic, length, answer, 0, false) != MOSQ_ERR_SUCCESS) {
        go_safe("the broker is gone");
    } else if (tick >= 0) { /* the invitation to join the run has tick -1, and holds no measurements */
        if (safe) fprintf(stderr, "Running\n");
        safe = false;
        drive(load);
    }
}

static void on_message(struct mosquitto *client, void *unused, const struct mosquitto_message *message) {
    (void)unused;
    const char *text = message->payload;  /* libmosquitto ends it with a zero */
    if (!text || message->retain) return; /* a retained message is left over from an earlier run */
    heard = now();
    if (strcmp(message->topic, status_topic)) on_sample(client, text);
    else if (strcmp(text, "running")) go_safe("the plant is gone");
}

static void on_signal(int number) { exit_status = 128 + number; }

/* Refuse an address that is not understood in full, or the password might go out unencrypted or to another host. */
static bool read_address(const char *address, bool *tls, char host[256], int *port) {
    int end = 0;
    *tls = !strncmp(address, "mqtts://", 8);
    *port = *tls ? 8883 : 1883;
    if (!*tls && strncmp(address, "mqtt://", 7)) return false;
    address += *tls ? 8 : 7;
    if (sscanf(address, "%255[^:/@#?]%n:%5d%n", host, &end, port, &end) < 1) return false;
    return (!address[end] || !strcmp(address + end, "/")) && *port > 0 && *port < 65536;
}

int main(int argc, char **argv) {
    char host[256], extra;
    bool tls;
    int port;
    if (argc < 2 || (argc > 2 && sscanf(argv[2], "%lf%c", &gain, &extra) != 1) ||
        !read_address(setting("GRIDLOOP_BROKER", "mqtt://127.0.0.1:1883"), &tls, host, &port)) {
        fprintf(stderr, "usage: GRIDLOOP_BROKER=mqtt://HOST:PORT %s GROUP-BUS [GAIN]\n", argv[0]);
        fprintf(stderr, "For TLS, write mqtts://HOST:PORT.\n");
        return 2;
    }
    const char *run = setting("GRIDLOOP_RUN", "main"), *password = setting("GRIDLOOP_PASSWORD", NULL);
    const char *authority = setting("GRIDLOOP_CA_FILE", NULL);
    snprintf(sample_topic, sizeof sample_topic, "gridloop/%s/device/%s/sample/json", run, argv[1]);
    snprintf(command_topic, sizeof command_topic, "gridloop/%s/device/%s/command", run, argv[1]);
    snprintf(status_topic, sizeof status_topic, "gridloop/%s/status", run);

    require(mosquitto_lib_init(), "libmosquitto");
    struct mosquitto *client = mosquitto_new(NULL, true, NULL);
    if (!client) return perror("libmosquitto"), 1;
    require(mosquitto_pub_topic_check(command_topic), command_topic);
    require(mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1), "TCP_NODELAY"); /* or an answer can wait 40 ms */
    if (tls)
        require(mosquitto_tls_set(client, authority, authority ? NULL : "/etc/ssl/certs", NULL, NULL, NULL),
                "GRIDLOOP_CA_FILE");
    if (password)
        require(mosquitto_username_pw_set(client, setting("GRIDLOOP_USER", "gridloop"), password), "the login");
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_log_callback_set(client, on_log);
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);

    while (exit_status < 0) {
        int result = mosquitto_connect(client, host, port, 5);
        while (result == MOSQ_ERR_SUCCESS && exit_status < 0) {
            result = mosquitto_loop(client, 100, 1);
            if (now() - heard > PATIENCE) go_safe("the plant is silent");
        }
        if (exit_status >= 0) break;
        if (result != reported) fprintf(stderr, "No broker, so trying again: %s\n", mosquitto_strerror(result));
        go_safe("the broker is gone");
        reported = result;
        usleep(200000);
    }
    go_safe("this program is ending");
    mosquitto_destroy(client);
    mosquitto_lib_cleanup();
    return exit_status;
}
