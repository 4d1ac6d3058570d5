"""Runs the working tree's workloads on the build in the folder given, a JSON line at a time."""

import importlib.util
import json
import sys
from pathlib import Path

WORKLOADS = Path(__file__).resolve().parents[2] / "src" / "album_fast" / "_bench"
SHORTEST_SAMPLE = 0.02


def load_workloads():
    spec = importlib.util.spec_from_file_location("workloads", WORKLOADS / "__init__.py")
    sys.modules["workloads"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def serve(library):
    sys.path.insert(0, library)
    workloads, case = load_workloads(), None
    if not Path(sys.modules["album_fast"].__file__).is_relative_to(library):
        sys.exit(f"album_fast was not imported from {library}")
    replies, sys.stdout = sys.stdout, sys.stderr
    for request in map(json.loads, sys.stdin):
        try:
            if request == "time":
                reply = {"seconds": workloads.case.seconds(case.run, SHORTEST_SAMPLE)}
            else:
                case = workloads.CASES[request["name"]](request["size"])
                reply = {"error": case.error(case.run()), "limit": case.limit}
        except Exception as error:
            reply = {"failure": f"{type(error).__name__}: {error}"}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
