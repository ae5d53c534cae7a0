/* A libmodbus device for the driver's tests, with the same tables as pymodbus_server.py.
 * With the argument "tcp" it listens on a free loopback port and prints the port.
 * With "rtu" it serves the pseudo-terminal master that it finds on descriptor 3. */
#include <modbus.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

int main(int argc, char **argv)
{
    modbus_t *ctx;
    modbus_mapping_t *tables = modbus_mapping_new(16, 10, 3, 11);
    uint16_t *holding = tables->tab_registers;

    modbus_set_float(238.5f, holding); /* low word first */
    holding[2] = (uint16_t)-400;
    MODBUS_SET_INT64_TO_INT16(tables->tab_input_registers, 0, INT64_C(-5000000000));
    tables->tab_input_bits[9] = 1;

    if (argc > 1 && strcmp(argv[1], "rtu") == 0) {
        ctx = modbus_new_rtu("unused", 19200, 'E', 8, 1);
        modbus_set_slave(ctx, 1);
        modbus_set_socket(ctx, 3);
        puts("ready");
        fflush(stdout);
    } else {
        struct sockaddr_in bound;
        socklen_t size = sizeof bound;
        ctx = modbus_new_tcp("127.0.0.1", 0);
        int listener = modbus_tcp_listen(ctx, 1);
        if (listener < 0 || getsockname(listener, (struct sockaddr *)&bound, &size) != 0)
            return 1;
        printf("%d\n", ntohs(bound.sin_port));
        fflush(stdout);
        modbus_tcp_accept(ctx, &listener);
    }
    for (;;) {
        uint8_t request[MODBUS_MAX_ADU_LENGTH];
        int length = modbus_receive(ctx, request);
        if (length < 0)
            return 0;
        tables->tab_input_registers[10] = (uint16_t)(2 * modbus_get_float(holding));
        modbus_reply(ctx, request, length, tables);
    }
}
