"""Models of lasers that speak their bytes. Each goes behind a Wire."""

import re
import time


class LaserModel:
    """The physics that they share. Without `gated`, an enabled laser is lit."""

    def __init__(self, **conditions):
        self.serial_number = "123456"
        self.key = True
        self.interlock_open = False
        self.fault = 0
        self.delay_s = 0.05
        self.started_s = None
        self.ignores_off = False
        self.ignores_power_until_warm = False
        self.power_mw = 50.0
        self.measured_mw = None
        self.commands = []
        self._pending = b""
        vars(self).update(conditions)

    @property
    def enabled(self):
        return self.started_s is not None

    @property
    def emitting(self):
        allowed = self.enabled and self.key and not self.interlock_open and not self.fault
        return allowed and time.perf_counter() >= self.started_s + self.delay_s

    @property
    def settings_written(self):
        """Every command but the queries, and on and off."""
        passing = r"\?$|AM:STAT|^l[01]$|^@cob1$"
        return [command for command in self.commands if not re.search(passing, command, re.I)]

    def receive(self, data):
        *lines, self._pending = (self._pending + data).split(b"\r")
        commands = [line.decode("latin-1").strip() for line in lines]
        self.commands += commands
        return "".join(map(self.answer, commands)).encode()

    def _switch(self, on):
        if on and not self.enabled:
            self.started_s = time.perf_counter()
        elif not on and not self.ignores_off:
            self.started_s = None

    def _set_power(self, power_mw):
        if self.emitting or not self.ignores_power_until_warm:
            self.power_mw = power_mw

    def _output_mw(self):
        return self.measured_mw or (self.power_mw if self.emitting else 0.0)


class ObisModel(LaserModel):
    def __init__(self, **conditions):
        self.stored = {"SYST:COMM:HAND": "ON", "SYST:COMM:PROM": "OFF", "SYST:CDRH": "ON"}
        self.stored |= {"SYST:AUT": "OFF", "SOUR:TEMP:APR": "ON", "SOUR:AM:SOUR": "CWP"}
        self.type = "DDL"
        super().__init__(**conditions)

    @property
    def gated(self):
        return self.stored["SOUR:AM:SOUR"] == "DIGITAL"

    def answer(self, command):
        # SCPI's long forms have their short ones in capitals.
        lines = self.obey(re.sub("[a-z]", "", command))
        if self.stored["SYST:COMM:HAND"] == "OFF":
            lines = [line for line in lines if not line.startswith(("OK", "ERR"))]
        prompt = "\r\n> " if self.stored["SYST:COMM:PROM"] == "ON" else ""
        return "".join(f"{line}\r\n" for line in lines) + prompt

    def obey(self, command):
        name, _, argument = command.partition(" ")
        if name.endswith("?"):
            value = self._values().get(name[:-1])
            return ["ERR-100"] if value is None else [value, "OK"]
        if name == "SOUR:AM:STAT":
            self._switch(argument == "ON" and self.stored["SOUR:TEMP:APR"] == "ON")
        elif name == "SOUR:POW:LEV:IMM:AMPL":
            self._set_power(float(argument) * 1000)
        elif name in ("SOUR:AM:EXT", "SOUR:AM:INT"):
            self.stored["SOUR:AM:SOUR"] = {"DIG": "DIGITAL"}.get(argument, argument)
        elif name in self.stored:
            self.stored[name] = argument
        else:
            return ["ERR-100"]
        return ["OK"]

    def _values(self):
        return {
            "*IDN": "Coherent, Inc-OBIS 405nm 50mW C-V1.3-20090630",
            "*TST": "00000000",
            "SYST:INF:MOD": "OBIS 405nm 50mW",
            "SYST:INF:SNUM": self.serial_number,
            "SYST:INF:TYP": self.type,
            "SYST:STAT": self._status(),
            "SYST:FAUL": f"{1 << 31 | self.fault:08X}",
            "SOUR:AM:STAT": "ON" if self.enabled else "OFF",
            "SOUR:POW:LEV:IMM:AMPL": f"{self.power_mw / 1000:.5f}",
            "SOUR:POW:LEV": f"{self._output_mw() / 1000:.5f}",
            "SOUR:POW:LIM:LOW": "0.00100",
            "SOUR:POW:LIM:HIGH": "0.05500",
            **self.stored,
        }

    def _status(self):
        """Words that real lasers gave."""
        if not self.key:
            return "CE000008"
        if self.interlock_open:
            return "CC000008"
        if self.fault:
            return "C8001001"
        if self.enabled:
            return "C8001002" if self.emitting else "C8001100"
        return "C8001008"


class ObisBox(ObisModel):
    """A LaserBox, which passes a command to the laser whose number follows its first keyword."""

    def __init__(self, lasers):
        super().__init__(type="MASTER", lasers=lasers)

    def obey(self, command):
        match = re.match(r"([A-Z]+)(\d+)(:.*)", command)
        if not match:
            return super().obey(command)
        if not 1 <= int(match[2]) <= len(self.lasers):
            return ["ERR-241"]
        return self.lasers[int(match[2]) - 1].obey(match[1] + match[3])


class CoboltModel(LaserModel):
    """The classic commands of a 06-MLD, with autostart on."""

    model = "0375-06-01-0070-100"

    def __init__(self, **conditions):
        self.stored = {"gam": "1", "gdmes": "0", "games": "1"}
        super().__init__(**conditions)

    @property
    def gated(self):
        return self.stored == {"gam": "2", "gdmes": "1", "games": "0"}

    def answer(self, command):
        name, _, argument = command.lower().partition(" ")
        if name.endswith("?"):
            reply = self._values().get(name[:-1])
        elif name in ("l0", "@cob1"):
            reply = self._switch(name == "@cob1") or "OK"
        else:
            reply = "OK" if self._set(name, argument) else None
        return f"{reply or 'Syntax error: illegal command'}\r\n"

    def _set(self, name, argument):
        if name in ("sdmes", "sames"):
            self.stored["g" + name[1:]] = argument
        elif name in ("em", "cp"):
            self.stored["gam"] = "2" if name == "em" else "1"
        elif name == ("slmp" if self.stored["gam"] == "2" else "p"):
            self._set_power(float(argument) * (1 if name == "slmp" else 1000))
        else:
            return False
        return True

    def _values(self):
        running = "4" if self.gated else "2"
        return {
            **self._common_values(),
            "gom": "0" if not self.enabled else running if self.emitting else "1",
            "glmp": f"{self.power_mw:.1f}",
            "p": f"{self.power_mw / 1000:.4f}",
            "pa": f"{self._output_mw() / 1000:.4f}",
        }

    def _common_values(self):
        return {
            "sn": self.serial_number,
            "gfv": "1.2.1.0",
            "glm": self.model,
            "gmlp": "70.0",
            "@cobas": "1",
            "ilk": str(int(self.interlock_open)),
            "f": str(self.fault),
            "l": str(int(self.enabled)),  # also while it waits for the key
            **self.stored,
        }


class NewerCoboltModel(CoboltModel):
    model = "0375-06-01-0070-1100"

    def __init__(self, **conditions):
        stored = {"laser:runmode": "constantpower", "las:pm:dig:ena": "0", "las:pm:ana:ena": "1"}
        stored |= {"laser:pm:dig:modulator": "command", "las:paus": "1"}
        super().__init__(stored=stored, **conditions)

    @property
    def gated(self):
        return list(self.stored.values()) == ["powermodulation", "1", "0", "external", "0"]

    @property
    def _set_point(self):
        modulated = self.stored["laser:runmode"] == "powermodulation"
        return f"laser:{'powermodulation' if modulated else 'cp'}:power:setpoint"

    def _set(self, name, argument):
        if name == self._set_point:
            self._set_power(float(argument))
        elif name in self.stored:
            self.stored[name] = argument
        else:
            return False
        return True

    def _values(self):
        state = "LaserOn" if self.emitting else "WarmingUp" if self.key else "WaitingForKeyOn"
        return {
            **self._common_values(),
            "state": f"Autostart{state if self.enabled else 'Standby'}",
            self._set_point: f"{self.power_mw:.2f}",
            "laser:power": f"{self._output_mw():.2f}",
        }


MODELS = {"obis": ObisModel, "cobolt classic": CoboltModel, "cobolt newer": NewerCoboltModel}


def entry(wire, **changes):
    """An entry of light.lasers for the model behind `wire`."""
    kind = "obis" if isinstance(wire.device, ObisModel) else "cobolt"
    return {"kind": kind, "port": wire.port, "power": "20 mW", "power_limit": "30 mW", **changes}
