"""What the daemon tells those who keep it running: systemd, a health probe and Prometheus."""

import anyio

from monitord.daemon.operations.liveness import Liveness
from monitord.daemon.operations.systemd import Systemd
from monitord.daemon.ward import Ward


async def operate(ward: Ward) -> None:
    """Until cancelled. The ward is already running."""
    liveness = Liveness(ward.beds)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(Systemd().supervise, liveness)
        if port := ward.settings.operations.http_port:
            from monitord.daemon.operations.endpoints import Endpoints

            tasks.start_soon(Endpoints(ward, liveness).serve, port)
