/* Puts control.c on Modbus TCP with libmodbus, as a server or as a client. */
#define _POSIX_C_SOURCE 200809L

#include <arpa/inet.h>
#include <errno.h>
#include <getopt.h>
#include <modbus.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "flaws.h"

#define FIRST_REGISTER 2048
#define REGISTER_COUNT (2 * VALUE_COUNT)
#define MOST_CLIENTS 8
#define IDLE_NS 100000L
#define RETRY_NS 100000000L

static const char usage[] =
    "usage: nadir-controller [--connect] [--host IPV4] [--port N]\n"
    "                        [--droop-percent N] [--wrong-sign] [--delay-ms N]\n"
    "Serves unit 1 on 127.0.0.1:1502 or, with --connect, polls a bench that listens there.\n"
    "The last three options are deliberate flaws.\n";

static struct flaws flaws = {.droop_percent = 100};
static struct control control;

/* Runs the controller on the registers, which hold each value high word first. */
static void step(uint16_t registers[REGISTER_COUNT])
{
    int32_t v[VALUE_COUNT];
    for (int i = 0; i < VALUE_COUNT; i++)
        v[i] = (int32_t)((uint32_t)registers[2 * i] << 16 | registers[2 * i + 1]);
    flawed_step(&flaws, &control, v);
    for (int i = 0; i < VALUE_COUNT; i++) {
        registers[2 * i] = (uint16_t)((uint32_t)v[i] >> 16);
        registers[2 * i + 1] = (uint16_t)v[i];
    }
}

static int fail(const char *what)
{
    fprintf(stderr, "nadir-controller: %s: %s\n", what, modbus_strerror(errno));
    return 1;
}

/* Answers one request, and returns whether the connection is still good. */
static bool answer(modbus_t *link, int client, modbus_mapping_t *map)
{
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    modbus_set_socket(link, client);
    int length = modbus_receive(link, request);
    if (length < 0 || (length > 0 && modbus_reply(link, request, length, map) < 0))
        return false;
    step(map->tab_registers);
    return true;
}

/* Serves the bench and a gateway at once. */
static int serve(modbus_t *link, const char *host)
{
    modbus_mapping_t *map = modbus_mapping_new_start_address(0, 0, 0, 0, FIRST_REGISTER, REGISTER_COUNT, 0, 0);
    int listener = modbus_tcp_listen(link, MOST_CLIENTS);
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    if (map == NULL || listener < 0 || getsockname(listener, (struct sockaddr *)&address, &size) < 0)
        return fail("listen");
    printf("listening on tcp://%s:%d\n", host, ntohs(address.sin_port));
    fflush(stdout);

    struct pollfd sockets[1 + MOST_CLIENTS] = {{.fd = listener, .events = POLLIN}};
    nfds_t count = 1;
    for (;;) {
        if (poll(sockets, count, -1) < 0) {
            if (errno == EINTR)
                continue;
            return fail("poll");
        }
        for (nfds_t i = count - 1; i > 0; i--) {
            if (sockets[i].revents != 0 && !answer(link, sockets[i].fd, map)) {
                close(sockets[i].fd);
                sockets[i] = sockets[--count];
            }
        }
        int client = sockets[0].revents != 0 ? accept(listener, NULL, NULL) : -1;
        if (client >= 0 && count > MOST_CLIENTS)
            close(client);
        else if (client >= 0)
            sockets[count++] = (struct pollfd){.fd = client, .events = POLLIN};
    }
}

static void pause_ns(long ns)
{
    nanosleep(&(struct timespec){.tv_nsec = ns}, NULL);
}

/* Reads the bench's registers and answers each new sequence, until the link fails. */
static void follow(modbus_t *link)
{
    uint16_t registers[REGISTER_COUNT];
    for (bool answered = false;; answered = true) {
        int32_t before = control.sequence;
        if (modbus_read_registers(link, FIRST_REGISTER, REGISTER_COUNT, registers) < 0)
            return;
        step(registers);
        if (answered && control.sequence == before) {
            pause_ns(IDLE_NS);
            continue;
        }
        /* The settings are the gateway's to write, except in fall-back. */
        if (registers[2 * IN_FALLBACK + 1] &&
            modbus_write_registers(link, FIRST_REGISTER + 2 * SETPOINT_W, 2 * (HEARTBEAT - SETPOINT_W), &registers[2 * SETPOINT_W]) < 0)
            return;
        if (modbus_write_registers(link, FIRST_REGISTER + 2 * COMMAND_W, 2 * (CYCLE_US - COMMAND_W), &registers[2 * COMMAND_W]) < 0)
            return;
    }
}

static _Noreturn void poll_bench(modbus_t *link)
{
    modbus_set_slave(link, 1);
    modbus_set_response_timeout(link, 5, 0);
    for (;;) {
        if (modbus_connect(link) == 0)
            follow(link);
        modbus_close(link);
        pause_ns(RETRY_NS);
    }
}

static int32_t number(const char *text, long most)
{
    char *end;
    long n = strtol(text, &end, 10);
    if (end == text || *end != '\0' || n < 0 || n > most) {
        fprintf(stderr, "nadir-controller: \"%s\" is not a whole number from 0 to %ld\n", text, most);
        exit(2);
    }
    return (int32_t)n;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"connect", no_argument, NULL, 'c'},          {"host", required_argument, NULL, 'a'},
        {"port", required_argument, NULL, 'p'},       {"droop-percent", required_argument, NULL, 'd'},
        {"wrong-sign", no_argument, NULL, 's'},       {"delay-ms", required_argument, NULL, 'l'},
        {NULL, 0, NULL, 0},
    };
    const char *host = "127.0.0.1";
    int port = 1502, option;
    bool client = false;
    while ((option = getopt_long(argc, argv, "", options, NULL)) != -1 && option != '?') {
        switch (option) {
        case 'c': client = true; break;
        case 'a': host = optarg; break;
        case 'p': port = number(optarg, 65535); break;
        case 'd': flaws.droop_percent = number(optarg, 1000); break;
        case 's': flaws.wrong_sign = true; break;
        case 'l': flaws.delay_ms = number(optarg, 10000); break;
        }
    }
    struct in_addr parsed;
    if (option == '?' || optind < argc || inet_pton(AF_INET, host, &parsed) != 1) {
        fputs(usage, stderr);
        return 2;
    }
    modbus_t *link = modbus_new_tcp(host, port);
    if (link == NULL)
        return fail(host);
    if (client)
        poll_bench(link);
    return serve(link, host);
}
