// A load that follows frequency, on a board's serial port: `gridloop serial droop/16 --port /dev/ttyACM0`.
// It reads S,state,tick,time,frequency and answers A,tick,load. See docs/gateways.md.

const float GAIN = 10.0;  // pu/Hz
const unsigned long SILENCE_MS = 2000;  // without a line for this long, the load goes to its safe value
const long INVITED = 1, RUNNING = 2;

char line[64];
unsigned int used = 0;
unsigned long heard = 0;

void drive(float load) {
  digitalWrite(LED_BUILTIN, load < -0.01 ? HIGH : LOW);  // your load goes here; 0 is its safe value
}

void takeLine() {
  char *fields[5], *field = strtok(line, ",");
  int count = 0;
  for (; field && count < 5; field = strtok(NULL, ",")) fields[count++] = field;
  if (count < 5 || field || strcmp(fields[0], "S")) return;

  long state = atol(fields[1]);
  float load = state == RUNNING ? GAIN * atof(fields[4]) : 0.0;
  heard = millis();
  drive(load);
  if (state == INVITED || state == RUNNING) {
    Serial.print("A,");
    Serial.print(fields[2]);
    Serial.print(",");
    Serial.println(load, 6);  // by default it would print two decimals
  }
}

void setup() {
  pinMode(LED_BUILTIN, OUTPUT);
  Serial.begin(115200);
}

void loop() {
  while (Serial.available()) {
    char letter = Serial.read();
    if (letter == 'S') used = 0;  // what came before was a broken line
    if (letter == '\n') {
      line[used] = 0;
      if (used < sizeof line - 1) takeLine();
      used = 0;
    } else if (used < sizeof line - 1) {
      line[used++] = letter;
    }
  }
  if (millis() - heard > SILENCE_MS) drive(0.0);  // the gateway has stopped, or the cable is out
}
