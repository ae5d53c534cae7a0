"""A pymodbus device for the driver's tests: 'tcp' or 'rtu' framing on a free loopback port.

It fills its tables as peers_test.go expects. After each write to the holding registers it
decodes the setpoint with pymodbus's own decoder, and shows twice that in input register 10.
"""
import asyncio
import sys

from pymodbus.constants import Endian
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.framer.socket_framer import ModbusSocketFramer
from pymodbus.payload import BinaryPayloadBuilder, BinaryPayloadDecoder
from pymodbus.server.async_io import ModbusTcpServer

LOW_WORD_FIRST = {"byteorder": Endian.Big, "wordorder": Endian.Little}


class Device(ModbusSlaveContext):
    def setValues(self, function, address, values):
        super().setValues(function, address, values)
        setpoint = BinaryPayloadDecoder.fromRegisters(self.getValues(3, 0, 2), **LOW_WORD_FIRST).decode_32bit_float()
        super().setValues(4, 10, [int(2 * setpoint)])


async def main():
    holding = BinaryPayloadBuilder(**LOW_WORD_FIRST)
    holding.add_32bit_float(238.5)
    holding.add_16bit_int(-400)
    inputs = BinaryPayloadBuilder(byteorder=Endian.Big, wordorder=Endian.Big)
    inputs.add_64bit_int(-5_000_000_000)
    device = Device(
        hr=ModbusSequentialDataBlock(0, holding.to_registers()),
        ir=ModbusSequentialDataBlock(0, inputs.to_registers() + [0] * 7),
        co=ModbusSequentialDataBlock(0, [False] * 16),
        di=ModbusSequentialDataBlock(0, [False] * 9 + [True]),
        zero_mode=True,
    )
    framer = ModbusRtuFramer if sys.argv[1] == "rtu" else ModbusSocketFramer
    server = ModbusTcpServer(ModbusServerContext({1: device}, single=False), framer, address=("127.0.0.1", 0))
    serving = asyncio.create_task(server.serve_forever())
    while getattr(server, "server", None) is None and not serving.done():
        await asyncio.sleep(0.01)
    print(server.server.sockets[0].getsockname()[1], flush=True)
    await serving


asyncio.run(main())
