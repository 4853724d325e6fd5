// A load that follows frequency, for an ESP32 with the PubSubClient library. For an ESP8266, include ESP8266WiFi.h.
// It uses the packed form of samples, which fits PubSubClient's buffer of 256 bytes. See docs/devices.md.
#include <PubSubClient.h>
#include <WiFi.h>

#define WIFI_NAME "your network"
#define WIFI_PASSWORD "its password"
#define BROKER "192.168.1.10"
#define PORT 1883
#define USER "gridloop"
#define PASSWORD "the broker's password"  // it is sent unencrypted, so use a closed network
#define RUN "main"
#define DEVICE "droop-16"

const float GAIN = 10.0;              // pu/Hz
const float SAFE_LOAD = 0.0;          // pu
const unsigned long PATIENCE = 1500;  // ms without a message from the plant, after which the load goes to SAFE_LOAD

const char SAMPLE_TOPIC[] = "gridloop/" RUN "/device/" DEVICE "/packed";
const char COMMAND_TOPIC[] = "gridloop/" RUN "/device/" DEVICE "/command";
const char STATUS_TOPIC[] = "gridloop/" RUN "/status";
const uint8_t VERSION = 1, END = 2;  // END is the bit in `flags` that marks the end of the run

struct Sample {
  uint8_t version, flags, spare[2];
  int32_t tick;
  float time, frequency, voltage, generation, demand, load, rocof, angle, age, period;
};

struct Answer {
  uint8_t version, spare[3];
  int32_t tick;
  float load, reactive, generation;
};

WiFiClient network;
PubSubClient mqtt(network);
bool safe = true, plantIsLive = false;
unsigned long heard = 0;

void drive(float load) {
  (void)load;  // Set your real load here, in pu.
}

void goSafe(const char *why) {
  drive(SAFE_LOAD);
  if (!safe) {
    Serial.print("Safe: ");
    Serial.println(why);
  }
  safe = true;
}

void onSample(const uint8_t *payload) {
  Sample sample;
  memcpy(&sample, payload, sizeof sample);
  if (sample.flags & END) return goSafe("the run is over");
  Answer answer = {VERSION, {0, 0, 0}, sample.tick, GAIN * sample.frequency, 0, 0};
  mqtt.publish(COMMAND_TOPIC, (const uint8_t *)&answer, sizeof answer);
  if (sample.tick < 0) return;  // the invitation to join the run has tick -1, and holds no measurements
  if (safe) Serial.println("Running");
  safe = false;
  drive(answer.load);
}

// PubSubClient does not say whether a message is a retained one from an earlier run. Such a message comes before
// the first status, so samples are ignored until then.
void onMessage(char *topic, uint8_t *payload, unsigned int length) {
  heard = millis();
  if (!strcmp(topic, STATUS_TOPIC)) {
    plantIsLive = true;
    if (length != 7 || memcmp(payload, "running", 7)) goSafe("the plant is gone");
  } else if (plantIsLive && length >= sizeof(Sample) && payload[0] == VERSION) {
    onSample(payload);
  }
}

void reconnect() {
  goSafe("the broker is gone");
  plantIsLive = false;
  if (WiFi.status() != WL_CONNECTED) {
    Serial.println("No Wi-Fi yet");
  } else if (mqtt.connect(RUN "-" DEVICE, USER, PASSWORD)) {
    network.setNoDelay(true);  // or an answer can be held back
    mqtt.subscribe(SAMPLE_TOPIC);
    mqtt.subscribe(STATUS_TOPIC);
    return;
  } else {
    Serial.println(mqtt.state() >= MQTT_CONNECT_BAD_CREDENTIALS ? "The broker refused the login" : "No broker");
  }
  delay(500);
}

void setup() {
  Serial.begin(115200);
  drive(SAFE_LOAD);
  WiFi.begin(WIFI_NAME, WIFI_PASSWORD);
  WiFi.setSleep(false);  // a sleeping radio delays each sample
  mqtt.setServer(BROKER, PORT);
  mqtt.setCallback(onMessage);
  mqtt.setKeepAlive(5);
  mqtt.setSocketTimeout(1);  // half a packet must not hold up loop()
}

void loop() {
  if (!mqtt.loop()) reconnect();
  if (millis() - heard > PATIENCE) goSafe("the plant is silent");
}
