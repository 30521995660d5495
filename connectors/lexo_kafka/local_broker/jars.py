"""Java and the jars of Apache Kafka, fetched with Maven once and kept in the user's cache."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

KAFKA_VERSION = "4.4.0"
OLDEST_JAVA = 17

_COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = """\
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>lexo</groupId><artifactId>local-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""

log = logging.getLogger(__name__)


class BrokerError(Exception):
    """The local broker failed. The message is meant for the user."""


class BrokerUnavailable(BrokerError):
    """This machine lacks something that the local broker needs."""


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home) / "bin")) or shutil.which("java")
    needed = f"the local Kafka broker needs Java {OLDEST_JAVA} or newer"
    if not java:
        raise BrokerUnavailable(f"{needed}, and there is no `java` on PATH or under JAVA_HOME")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if version is None:
        raise BrokerUnavailable(f"{needed}, and `{java} -version` says: {banner.strip()}")
    if int(version[1]) < OLDEST_JAVA:
        raise BrokerUnavailable(f"{needed}, and {java} is Java {version[1]}")
    return java


def find_jars(version: str = KAFKA_VERSION) -> Path:
    """The folder of Kafka's jars, downloaded if this is the first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lexo-stream"
    jars = cache / f"kafka-{version}"
    if jars.is_dir():
        return jars
    import fcntl  # not on Windows, where the rest of the command must still import

    try:
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "download.lock").open("w") as lock:
            # Two Mavens filling one local repository can corrupt it.
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not jars.is_dir():
                _download(jars, version)
    except OSError as error:
        raise BrokerUnavailable(
            f"cannot keep Kafka's jars in {cache}: {error.strerror}; set XDG_CACHE_HOME to a writable folder"
        ) from None
    return jars


def _download(jars: Path, version: str) -> None:
    maven = shutil.which("mvn")
    if maven is None:
        raise BrokerUnavailable(
            "the local Kafka broker needs Maven to download Kafka once, and there is no `mvn` on PATH"
        )
    log.info("Downloading Apache Kafka %s with Maven into %s (first use only)", version, jars)
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        Path(scratch, "pom.xml").write_text(_POM.format(version=version))
        result = subprocess.run(
            [maven, "-B", "-q", _COPY_DEPENDENCIES, "-DincludeScope=runtime", "-DoutputDirectory=jars"],
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if result.returncode:
            output = (result.stdout + result.stderr).strip()
            raise BrokerUnavailable(f"Maven could not download Kafka {version}:\n{output[:1000]}")
        # The folder appears whole or not at all, so an interrupted download is never mistaken for a cache.
        Path(scratch, "jars").rename(jars)
