"""Run an S7 program in awlsim, and exchange its process image with the twin over Modbus TCP.

    python examples/plc/soft_plc.py examples/plc/program [--port 5020] [--real-time]

It needs awlsim and pymodbus, and knows nothing of heatloop but the registers in mapping.toml.
By default the CPU's clock is the plant's, and it scans once for each measurement, so the twin may
run in lock-step or at any speed. With --real-time it scans by the wall clock, as hardware does.

It waits for the twin, reconnects, and restarts the CPU for each new run. Ctrl-C ends it.
"""

import argparse
import logging
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path

import awlsim.core  # It must come first, as the modules of awlsim import each other.
from awlsim.awlcompiler.tokenizer import AwlParser
from awlsim.common.exceptions import AwlParserError, AwlSimError
from awlsim.core.symbolparser import SymTabParser
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

INPUT_REGISTER, INPUT_WORDS = 0, 16
OUTPUT_REGISTER, OUTPUT_WORDS = 100, 10
"""The two blocks of mapping.toml. The echo of `seq` follows the outputs, in the same request."""
STAMP, STAMP_BYTE = struct.Struct(">Id"), 16
"""The layout and the place of `measurements.seq` and `measurements.time` within the inputs."""
NO_MEASUREMENT = 0xFFFFFFFF
"""What `measurements.seq` reads until the twin has published its first measurement."""
LONGEST_SCAN_S = 1.0
"""The most plant time between two scans. A longer gap is filled with scans of the old inputs."""
REAL_TIME_SCAN_S, POLL_S, IDLE_POLL_S, RETRY_S = 0.05, 0.0005, 0.02, 0.1


class Cpu:
    """An awlsim CPU after a cold start, whose clock is set from outside before each scan."""

    def __init__(self, folder: Path) -> None:
        self._sim = awlsim.core.AwlSim()
        self._cpu = self._sim.getCPU()
        self._sim.reset()
        # awlsim would otherwise read the wall clock for its timers.
        self._cpu.updateTimestamp = lambda: None
        self._cpu.now = 0.0
        parser = AwlParser()
        parser.parseText((folder / "main.awl").read_text("latin-1"))
        symbols = SymTabParser.parseText((folder / "symbols.csv").read_text("latin-1"))
        self._sim.loadSymbolTable(symbols)
        self._sim.load(parser.getParseTree())
        self._sim.build()
        self._sim.startup()

    def scan(self, now_s: float, inputs: bytes) -> bytes:
        """Run OB 1 at a time since the cold start, and return the process image of the outputs."""
        # A real CPU does not stand still while its link is down.
        while now_s - self._cpu.now > 1.5 * LONGEST_SCAN_S:
            self._cpu.now += LONGEST_SCAN_S
            self._sim.runCycle()
        self._cpu.now = now_s
        self._cpu.storeInputRange(0, bytearray(inputs))
        self._sim.runCycle()
        return bytes(self._cpu.fetchOutputRange(0, 2 * OUTPUT_WORDS))


class SoftPlc:
    """The cycle of a PLC with remote I/O: read the inputs, scan, and write the outputs."""

    def __init__(self, folder: Path, real_time: bool) -> None:
        self._folder, self._real_time = folder, real_time
        self._cpu = Cpu(folder)  # A program that does not compile fails here, before any run.
        self._stamp = (NO_MEASUREMENT, 0.0)
        self._started_s, self._outputs = 0.0, b""

    def serve(self, client: ModbusTcpClient) -> None:
        """Exchange the process image until the connection fails, which raises an exception."""
        answered, answered_at = None, time.monotonic()
        while True:
            inputs = read(client)
            stamp = seq, _ = STAMP.unpack_from(inputs, STAMP_BYTE)
            if seq != NO_MEASUREMENT and (self._real_time or stamp != answered):
                write(client, self._answer(inputs) + struct.pack(">I", seq))
                answered, answered_at = stamp, time.monotonic()
            # A twin in lock-step answers within milliseconds, and one that is paused does not.
            poll_s = POLL_S if time.monotonic() - answered_at < RETRY_S else IDLE_POLL_S
            time.sleep(REAL_TIME_SCAN_S if self._real_time else poll_s)

    def _answer(self, inputs: bytes) -> bytes:
        """Return the outputs for these inputs. A `seq` that has not risen marks a new run."""
        stamp = seq, plant_s = STAMP.unpack_from(inputs, STAMP_BYTE)
        now_s = time.monotonic() if self._real_time else plant_s
        is_new = stamp != self._stamp
        if is_new and seq <= self._stamp[0]:
            print("A run has begun, so the CPU restarts.", flush=True)
            self._cpu, self._started_s = Cpu(self._folder), now_s
        if is_new or self._real_time:
            self._stamp, self._outputs = stamp, self._cpu.scan(now_s - self._started_s, inputs)
        return self._outputs


def read(client: ModbusTcpClient) -> bytes:
    """Read the process image of the inputs in one request, so that it is consistent."""
    reply = client.read_holding_registers(INPUT_REGISTER, count=INPUT_WORDS)
    if reply.isError():
        sys.exit("The twin refuses to be read; start it with mapping.toml.")
    return struct.pack(f">{INPUT_WORDS}H", *reply.registers)


def write(client: ModbusTcpClient, outputs: bytes) -> None:
    """Write the outputs and the echo in one request, so that they act in the same tick."""
    registers = list(struct.unpack(f">{len(outputs) // 2}H", outputs))
    if client.write_registers(OUTPUT_REGISTER, registers).isError():
        sys.exit("The twin refuses the outputs; start it with mapping.toml.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run an S7 program against the twin.")
    parser.add_argument("program", type=Path, help="the folder of main.awl and symbols.csv")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=5020)
    parser.add_argument("--real-time", action="store_true", help="go by the wall clock")
    options = parser.parse_args()
    # pymodbus would log each attempt to reach a twin that has not started yet.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    try:
        plc = SoftPlc(options.program, options.real_time)
        while True:
            client = ModbusTcpClient(options.host, port=options.port, retries=0)
            with suppress(ModbusException, ConnectionError), client:
                plc.serve(client)
            time.sleep(RETRY_S)
    except (AwlParserError, AwlSimError) as error:
        sys.exit(error.getReport())
    except FileNotFoundError as error:
        sys.exit(f"{error.filename} is missing.")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
