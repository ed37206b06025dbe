"""The process that is a local Prefect server: ``python -P server_main.py temporary|lasting HOST PORT...``.

It runs in the folder that holds its data, listens on the first free port, and writes its API's address to
stdout once it can answer. It ends when stdin closes, which happens however the parent ends.
It imports nothing of ours, so that no module of the user's can shadow one of ours.
"""

import asyncio
import gc
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

# A persistent server gets this long to finish its writes. SQLite survives being cut off after that.
GRACE_SECONDS = 5.0


def listen(host: str, ports: list[int]) -> socket.socket:
    """A socket on the first of the ports that is free; 0 stands for any."""
    for port in ports:
        # asyncio turns off Nagle's algorithm, and its 40 ms a reply, only if the protocol is named.
        listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((host, port))
            listener.listen()
        except OSError as error:
            listener.close()
            problem = f"Port {port} cannot be used: {error.strerror}."
        else:
            return listener
    sys.exit(problem)


def end_with_parent(from_parent: int, temporary: bool, servers: list[Any]) -> None:
    """Wait for the parent's pipe to close, then end this process."""
    try:
        os.read(from_parent, 1)
        if temporary:
            delete_own_folder()
        elif servers:
            servers[0].should_exit = True
            time.sleep(GRACE_SECONDS)
    finally:
        os._exit(0)


def delete_own_folder() -> None:
    """Delete the working folder. Windows refuses while it is in use, so there another process does it."""
    folder = Path.cwd()
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        command = [sys.executable, "-P", str(Path(__file__).with_name("sweep.py")), str(folder)]
        nowhere = subprocess.DEVNULL
        subprocess.Popen(command, cwd=folder.parent, stdin=nowhere, stdout=nowhere, stderr=nowhere)


async def create_tables() -> bool:
    """Give an empty database today's schema directly, without replaying years of migrations.

    This uses Prefect's internals. If they have changed it returns False, and Prefect's migrations must run.
    """
    from sqlalchemy.schema import CreateIndex, CreateTable

    try:
        from prefect.server.database import provide_database_interface

        database = provide_database_interface()
        engine, tables = await database.engine(), database.Base.metadata.tables.values()
    except (ImportError, AttributeError, TypeError):
        return False
    async with engine.begin() as connection:
        for table in tables:
            await connection.execute(CreateTable(table))
            # Upserts need the unique indexes. The rest only pay in a database that grows.
            for index in table.indexes:
                if index.unique:
                    await connection.execute(CreateIndex(index, if_not_exists=True))
    return True


async def serve(listener: socket.socket, temporary: bool, servers: list[Any], announce: Any) -> None:
    """Run Prefect's application on the socket, and call `announce` once it answers."""
    import uvicorn
    from prefect.server.api.server import create_app

    is_set_up = temporary and await create_tables()
    config = uvicorn.Config(
        create_app(ephemeral=temporary),
        # The lifespan holds the migrations, the block registration and the background services.
        lifespan="off" if is_set_up else "on",
        log_level="warning",
        access_log=False,
        # Longer than a client keeps an idle connection, so that none is closed under a request.
        timeout_keep_alive=60,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    servers.append(server)
    serving = asyncio.create_task(server.serve(sockets=[listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.01)
    gc.freeze()
    gc.enable()
    if server.started:
        announce()
    await serving
    os._exit(0 if server.started else 1)


def main(kind: str, host: str, *ports: str) -> None:
    """Serve until the parent goes."""
    gc.disable()  # starting allocates much and frees little
    # On Windows a library that inspects stdin as it loads would wait for good behind a thread that reads it.
    from_parent, to_parent = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    temporary = kind == "temporary"
    servers: list[Any] = []
    threading.Thread(target=end_with_parent, args=(from_parent, temporary, servers), daemon=True).start()

    listener = listen(host, [int(port) for port in ports])
    port = listener.getsockname()[1]
    api_url = f"http://{host}:{port}{os.environ['PREFECT_SERVER_API_BASE_PATH']}"
    os.environ.update(
        PREFECT_API_URL=api_url, PREFECT_SERVER_API_HOST=host, PREFECT_SERVER_API_PORT=str(port)
    )
    asyncio.run(serve(listener, temporary, servers, lambda: os.write(to_parent, f"{api_url}\n".encode())))


if __name__ == "__main__":
    main(*sys.argv[1:])
