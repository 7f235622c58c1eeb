"""Prints the oldest version that setup.cfg allows of each requirement, as pip constraints."""

import configparser
import re

setup = configparser.ConfigParser()
setup.read("setup.cfg")
extras = setup["options.extras_require"]
for_users = [text for extra, text in extras.items() if extra not in ("test", "docs", "lint")]
for requirement in "\n".join([setup["options"]["install_requires"], *for_users]).split():
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,.*)?", requirement)
    if not found:
        raise SystemExit(f"setup.cfg: {requirement} needs an oldest version, as name>=1.2.")
    print(f"{found[1]}=={found[2]}")
