"""A real daemon on a thread of the test's own process, where its insides can be seen."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from anyio.from_thread import BlockingPortal, start_blocking_portal

from monitord.cli.daemon_access import ward_at
from monitord.config.loading import load_settings
from monitord.daemon.service import running_ward
from monitord.daemon.ward import Ward
from monitord.hl7.receiver import loopback_receiver


def simulated_bed(name, *, patient=True, age_group="adult", source="", line=""):
    """The TOML of a bed with one arterial line and a valve that is not armed."""
    person = f'patient = {{ id = "P-{name}", family = "Demo", given = "{name}", age_group = "{age_group}" }}'
    return f"""
[[beds]]
id = "{name}"
{person if patient else ""}
source = {{ kind = "simulated"{f", {source}" if source else ""} }}
[[beds.lines]]
name = "ART"
valve = {{ kind = "simulated" }}
{line}
"""


@dataclass
class LiveWard:
    config: Path
    ward: Ward
    portal: BlockingPortal
    receiver: object
    records: list = field(default_factory=list)

    @property
    def state_dir(self):
        return self.ward.settings.state_dir

    def view(self):
        return ward_at(self.state_dir)

    def bed(self, name):
        return next(bed for bed in self.view().beds if bed.id == name)

    def events(self, kind, bed):
        return [each.event for each in list(self.records) if each.bed == bed and isinstance(each.event, kind)]

    def raise_alarm(self, bed, kind):
        """Through the driver's hook, so that it stands until the test ends it. Gives the alarm's id."""
        self.portal.call(self.ward.beds[bed].report, kind, True)
        return next(each.id for each in self.view().alarms if (each.bed, each.kind) == (bed, kind))

    def end_alarm(self, bed, kind):
        self.portal.call(self.ward.beds[bed].report, kind, False)


@contextmanager
def live_ward(config, *, hl7=False):
    """With `hl7`, a receiver is started and added to the configuration."""
    with start_blocking_portal() as portal, ExitStack() as running:
        receiver = (
            running.enter_context(portal.wrap_async_context_manager(loopback_receiver())) if hl7 else None
        )
        if hl7:
            config.write_text(f"{config.read_text()}\n[hl7]\nport = {receiver.port}\n")
        ward = running.enter_context(portal.wrap_async_context_manager(running_ward(load_settings(config))))
        live = LiveWard(config, ward, portal, receiver)
        ward.listeners.append(live.records.append)
        yield live
