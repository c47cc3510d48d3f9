// photoloop gate: a TTL output for each light spot, for the Arduino Uno and Mega 2560.
// docs/guides/light.md shows the wiring, and docs/reference/protocols.md specifies the frames.
//
//   pin 2              interlock: joined to GND while light is allowed
//   pin 3              high while any spot is lit
//   pins 4-12, 14-...  spots 1-9, 10-...; A0 is pin 14 on the Uno and pin 54 on the Mega
//   pin 13             never used, because the bootloader flashes it
//
// Every pin floats until this sketch runs, so fit a pull-down resistor to each output.

#include <Arduino.h>
#include <avr/wdt.h>
#include <util/crc16.h>

#if defined(__AVR_ATmega2560__)
const uint8_t CHANNELS = 64;
#elif defined(__AVR_ATmega328P__)
const uint8_t CHANNELS = 15;
#else
#error "This sketch is for the Arduino Uno (ATmega328P) or Mega 2560"
#endif

const uint32_t BAUD = 500000;
const uint16_t TOP_RATE_HZ = 1000;
const uint8_t PROTOCOL_VERSION = 1;
const uint16_t MAX_WATCHDOG_MS = 10000;

const uint8_t INTERLOCK_PIN = 2;
const uint8_t ANY_PIN = 3;
const uint8_t FIRST_SPOT_PIN = 4;
const uint8_t BOOTLOADER_LED_PIN = 13;

// A frame: head, sequence, 10 payload bytes and 3 CRC bytes of 7 bits each, then END.
const uint8_t PAYLOAD_AT = 2, PAYLOAD_BYTES = 10, CRC_AT = 12, END_AT = 15, END = 0xFF;
enum { HELLO = 0x80, ARM = 0x81, SET = 0x82, DARK = 0x83, IDENTITY = 0xC0, STATUS = 0xC1 };
enum { BOOTED, ARMED, DISARMED, WATCHDOG, INTERLOCK };

// The pins are written a port at a time, so that the spots switch within microseconds of each
// other. Ports are numbered as in the Arduino core, from PA = 1 to PL = 12.
const uint8_t PORTS = 13;
struct Pin {
  uint8_t port, bit;
};
Pin spotPins[7 * PAYLOAD_BYTES];
uint8_t ourBits[PORTS];
volatile uint8_t *interlockInput;
uint8_t interlockBit;

uint8_t state = BOOTED;
// Seven spots a byte, as on the wire.
uint8_t outputs[PAYLOAD_BYTES], existingSpots[PAYLOAD_BYTES];
uint32_t watchdogUs, fedAtUs;

uint8_t received[END_AT];
uint8_t receivedCount = 0;

bool interlockIsOpen() { return *interlockInput & interlockBit; }

// Drives the pins from a payload, or all low if there is none.
void drive(const uint8_t *payload) {
  static uint8_t levels[PORTS];
  memset(levels, 0, sizeof levels);
  uint8_t any = 0;
  for (uint8_t place = 0; place < PAYLOAD_BYTES; place++) {
    uint8_t bits = outputs[place] = payload ? payload[place] & existingSpots[place] : 0;
    any |= bits;
    for (const Pin *pin = spotPins + 7 * place; bits; bits >>= 1, pin++) {
      if (bits & 1) levels[pin->port] |= pin->bit;
    }
  }
  if (any) levels[digitalPinToPort(ANY_PIN)] |= digitalPinToBitMask(ANY_PIN);
  for (uint8_t port = 1; port < PORTS; port++) {
    if (!ourBits[port]) continue;
    volatile uint8_t *out = portOutputRegister(port);
    *out = (*out & ~ourBits[port]) | levels[port];
  }
}

void disarm(uint8_t reason) {
  drive(NULL);
  state = reason;
}

void writeCrc(const uint8_t *frame, uint8_t *to) {
  uint16_t crc = 0xFFFF;
  for (uint8_t i = 0; i < CRC_AT; i++) crc = _crc_xmodem_update(crc, frame[i]);
  to[0] = crc & 0x7F;
  to[1] = (crc >> 7) & 0x7F;
  to[2] = crc >> 14;
}

void reply(uint8_t head) {
  uint8_t frame[END_AT + 1] = {head, received[1]};
  uint8_t *payload = frame + PAYLOAD_AT;
  if (head == IDENTITY) {
    uint32_t identity = PROTOCOL_VERSION | (uint32_t)CHANNELS << 8 | (uint32_t)TOP_RATE_HZ << 16;
    for (uint8_t i = 0; identity; i++, identity >>= 7) payload[i] = identity & 0x7F;
  } else {
    memcpy(payload, outputs, PAYLOAD_BYTES);
    payload[9] |= state << 1;  // the state starts at bit 64
  }
  writeCrc(frame, frame + CRC_AT);
  frame[END_AT] = END;
  Serial.write(frame, sizeof frame);
}

void obey() {
  const uint8_t *payload = received + PAYLOAD_AT;
  switch (received[0]) {
    case SET:
      if (state == ARMED) {
        drive(payload);
        fedAtUs = micros();
      }
      break;
    case ARM: {
      uint16_t ms = payload[0] | (uint16_t)payload[1] << 7 | (uint16_t)payload[2] << 14;
      watchdogUs = 1000UL * (ms < MAX_WATCHDOG_MS ? ms : MAX_WATCHDOG_MS);
      fedAtUs = micros();
      drive(NULL);
      state = interlockIsOpen() ? INTERLOCK : ARMED;
      break;
    }
    case DARK:
      disarm(DISARMED);
      break;
    case HELLO:
      disarm(DISARMED);
      reply(IDENTITY);
      return;
    default:
      return;
  }
  reply(STATUS);
}

void take(uint8_t value) {
  if (value == END) {
    if (receivedCount == END_AT) {
      uint8_t crc[3];
      writeCrc(received, crc);
      if (!memcmp(crc, received + CRC_AT, sizeof crc)) obey();
    }
    receivedCount = 0;
  } else if (value & 0x80) {  // a head always starts a new frame
    received[0] = value;
    receivedCount = 1;
  } else if (receivedCount > 0 && receivedCount < END_AT) {
    received[receivedCount++] = value;
  } else {
    receivedCount = 0;
  }
}

void claim(uint8_t pin) {
  digitalWrite(pin, LOW);
  pinMode(pin, OUTPUT);
  ourBits[digitalPinToPort(pin)] |= digitalPinToBitMask(pin);
}

void setup() {
  // If the sketch itself ever hangs, the chip resets, and the pull-downs darken the spots.
  MCUSR = 0;
  wdt_enable(WDTO_250MS);
  claim(ANY_PIN);
  for (uint8_t spot = 0, pin = FIRST_SPOT_PIN; spot < CHANNELS; spot++, pin++) {
    if (pin == BOOTLOADER_LED_PIN) pin++;
    claim(pin);
    spotPins[spot] = {digitalPinToPort(pin), digitalPinToBitMask(pin)};
    existingSpots[spot / 7] |= 1 << (spot % 7);
  }
  // With the pull-up, a cut wire reads as an open interlock.
  pinMode(INTERLOCK_PIN, INPUT_PULLUP);
  interlockInput = portInputRegister(digitalPinToPort(INTERLOCK_PIN));
  interlockBit = digitalPinToBitMask(INTERLOCK_PIN);
  Serial.begin(BAUD);
}

// One byte a turn, so that no flood of bytes can keep the safety checks waiting.
void loop() {
  wdt_reset();
  if (state == ARMED) {
    if (interlockIsOpen()) {
      disarm(INTERLOCK);
    } else if (micros() - fedAtUs >= watchdogUs) {
      disarm(WATCHDOG);
    }
  }
  int value = Serial.read();
  if (value >= 0) take(value);
}
