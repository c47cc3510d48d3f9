/* avrpty MCU IMAGE.hex PORT BIT: run an AVR image under simavr, with UART0 on a new pty.
 *
 * It prints "PTY <path>", and then a line for each change of a port:
 *   <time> <port letter> <PORT hex> <DDR hex> <time of the last byte received>
 * Times are simulated microseconds, which never run ahead of the wall clock.
 * On stdin, "r" resets the chip, and "o" and "c" open and close a switch from the pin
 * PORT BIT to ground. It starts closed. The runner ends when stdin does. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <sim_avr.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_hex.h>

enum { CYCLES_PER_US = 16, SLICE_CYCLES = 200 * CYCLES_PER_US };

static avr_t *avr;
static int pty, uart_has_room = 1, switch_port, switch_bit, switch_is_open;
static unsigned long long heard_us;

static unsigned long long simulated_us(void) { return avr->cycle / CYCLES_PER_US; }

static double wall_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec * 1e-9;
}

static avr_irq_t *uart(int irq) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static void on_output(avr_irq_t *irq, uint32_t value, void *unused) {
  uint8_t byte = value;
  if (write(pty, &byte, 1) < 0) return; /* nobody is reading */
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *room) { uart_has_room = room != NULL; }

static void on_pins(avr_irq_t *irq, uint32_t value, void *name) {
  static int last[128];
  int letter = (long)name;
  avr_ioport_state_t state;
  avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(letter), &state);
  int port = irq->irq == IOPORT_IRQ_REG_PORT ? value : state.port;
  int ddr = irq->irq == IOPORT_IRQ_DIRECTION_ALL ? value : state.ddr;
  if (last[letter] == (port << 8 | ddr)) return;
  last[letter] = port << 8 | ddr;
  printf("%llu %c %02x %02x %llu\n", simulated_us(), letter, port, ddr, heard_us);
}

static void set_switch(int is_open) {
  switch_is_open = is_open;
  avr_ioport_external_t level = {switch_port, 1 << switch_bit, is_open << switch_bit};
  avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(switch_port), &level);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(switch_port), switch_bit), is_open);
}

static void after_reset(void) {
  uint32_t no_console = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
  uart_has_room = 1;
  set_switch(switch_is_open);
  for (long letter = 'A'; letter <= 'L'; letter++) {
    avr_irq_t *pins = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(letter), 0);
    if (pins) on_pins(pins, 0, (void *)letter);
  }
}

static void open_pty(void) {
  struct termios settings;
  pty = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
  grantpt(pty);
  unlockpt(pty);
  int kept_open = open(ptsname(pty), O_RDWR | O_NOCTTY);
  tcgetattr(kept_open, &settings);
  cfmakeraw(&settings);
  tcsetattr(kept_open, TCSANOW, &settings);
  printf("PTY %s\n", ptsname(pty));
}

static void listen_to_chip(void) {
  avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_output, NULL);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, &pty);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, NULL);
  for (long letter = 'A'; letter <= 'L'; letter++) {
    avr_irq_t *pins = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(letter), 0);
    if (!pins) continue;
    avr_irq_register_notify(pins + IOPORT_IRQ_REG_PORT, on_pins, (void *)letter);
    avr_irq_register_notify(pins + IOPORT_IRQ_DIRECTION_ALL, on_pins, (void *)letter);
  }
}

int main(int argc, char **argv) {
  uint32_t size, base;
  uint8_t *image, byte;
  if (argc != 5 || !(avr = avr_make_mcu_by_name(argv[1]))) return 2;
  if (!(image = read_ihex_file(argv[2], &size, &base))) return 2;
  switch_port = argv[3][0];
  switch_bit = atoi(argv[4]);
  avr_init(avr);
  avr->frequency = CYCLES_PER_US * 1000000;
  avr_loadcode(avr, image, size, base);
  setvbuf(stdout, NULL, _IOLBF, 0);
  fcntl(0, F_SETFL, O_NONBLOCK);
  open_pty();
  listen_to_chip();
  after_reset();
  for (double start_s = wall_s();;) {
    for (avr_cycle_count_t end = avr->cycle + SLICE_CYCLES; avr->cycle < end;) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    int count = read(0, &byte, 1);
    if (count == 0) return 0;
    if (count == 1 && byte == 'r') {
      avr_reset(avr);
      after_reset();
    } else if (count == 1) {
      set_switch(byte == 'o');
    }
    while (uart_has_room && read(pty, &byte, 1) == 1) {
      heard_us = simulated_us();
      avr_raise_irq(uart(UART_IRQ_INPUT), byte);
    }
    double ahead_s = simulated_us() * 1e-6 - (wall_s() - start_s);
    if (ahead_s > 0) usleep(ahead_s * 1e6);
    if (ahead_s < -0.01) start_s -= ahead_s;
  }
}
