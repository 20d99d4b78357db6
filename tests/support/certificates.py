"""A private authority, with a certificate for a server on loopback and one for a client."""

import shutil
import subprocess
from pathlib import Path

from tests.support.servers import require


class Authority:
    def __init__(self, folder: Path) -> None:
        require(shutil.which("openssl"), "openssl")
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self.ca, self._ca_key = self._issue("ca", "-addext", "keyUsage=critical,keyCertSign")
        signed = ("-CA", self.ca, "-CAkey", self._ca_key, "-addext", "basicConstraints=critical,CA:FALSE")
        self.server_cert, self.server_key = self._issue("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
        self.client_cert, self.client_key = self._issue("client", *signed)

    def _issue(self, name: str, *options: str) -> tuple[str, str]:
        cert, key = str(self._folder / f"{name}.pem"), str(self._folder / f"{name}.key")
        request = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        names = ["-subj", f"/CN={self._folder.name}-{name}", "-out", cert, "-keyout", key]
        subprocess.run([*request, "-days", "2", *names, *options], check=True, capture_output=True)
        return cert, key

    @property
    def client_tls(self) -> dict[str, str]:
        return {"ca": self.ca, "cert": self.client_cert, "key": self.client_key}
