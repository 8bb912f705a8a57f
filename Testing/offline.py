"""``neoseg`` in a process that ends at once if it touches the network. ``MOST_FILE_BYTES`` fills its disk."""

import os
import sys

NETWORK = 77


def forbid(event, arguments):
    if event.startswith("socket.") and event != "socket.gethostname":
        print(event, arguments, file=sys.stderr, flush=True)
        os._exit(NETWORK)


if __name__ == "__main__":
    sys.addaudithook(forbid)
    if most := os.environ.get("MOST_FILE_BYTES"):
        import resource

        sys.dont_write_bytecode = True
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(most),) * 2)

    from NeoSegLib.cli.main import main

    sys.exit(main())
