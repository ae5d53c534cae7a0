# Needs a C compiler, pkg-config and libmodbus (Debian: libmodbus-dev).
OUT ?= nadir-controller
CFLAGS ?= -O2

$(OUT): main.c control.c flaws.c control.h flaws.h
	$(CC) -std=c11 -Wall -Wextra -Wpedantic $(CFLAGS) -o $@ $(filter %.c,$^) $(shell pkg-config --cflags --libs libmodbus)
