"""The yardstick: pymodbus's async client reading and decoding the workload each second, and nothing else.

usage: bare_loop.py PORT...    After each poll it prints the time, so that its polls can be counted.
"""

import asyncio
import struct
import sys
import time

from pymodbus.client import AsyncModbusTcpClient

# As in workload.py, which is not imported: its memory would be counted.
_UNITS = ((4, ">2f"), (2, ">2h"), (40, ">6f16xf12xf16xf"))
_PUMPS_PER_PORT = 10


async def _poll_port(client: AsyncModbusTcpClient) -> None:
    for index, (count, layout) in enumerate(_UNITS * _PUMPS_PER_PORT):
        reply = await client.read_holding_registers(0, count=count, device_id=index + 1)
        struct.unpack(layout, struct.pack(f">{count}H", *reply.registers))


async def _poll(ports: list[int]) -> None:
    clients = [AsyncModbusTcpClient("127.0.0.1", port=port, retries=0) for port in ports]
    for client in clients:
        await client.connect()
    while True:
        await asyncio.sleep(1 - time.time() % 1)
        await asyncio.gather(*map(_poll_port, clients))
        print(time.time(), flush=True)


if __name__ == "__main__":
    asyncio.run(_poll([int(port) for port in sys.argv[1:]]))
