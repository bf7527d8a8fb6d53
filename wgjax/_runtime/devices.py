"""Find the devices to run on, and say in one line why a GPU cannot be used.

It asks JAX, and works out a failure's cause from JAX's log, the installed plugins and the
environment. It starts JAX's backends, reads /proc/cpuinfo, may log one warning, and raises
`DeviceError`.
"""

import contextvars
import functools
import importlib.metadata
import logging
import os
import pkgutil
import re
from contextlib import AbstractContextManager
from pathlib import Path

import jax
from jax import Device

from wgjax import _errors
from wgjax._errors import InputError, unknown_name
from wgjax._numerics.tiling import current_platform
from wgjax._runtime import threads

DEVICES = ("cpu", "gpu")
_LOG = logging.getLogger("wgjax")

chosen_kind: contextvars.ContextVar[str | None] = contextvars.ContextVar("kind", default=None)
# The tests and `make gpu-check` set this, to take a GPU's path through the code on CPU devices.
cpus_stand_in = False


class DeviceError(InputError, RuntimeError):
    """A device is missing or does not start. JAX raises RuntimeError for that, so this is one."""


@functools.cache
def processor_features() -> list[str]:
    """Give the lines in which Linux describes the processor, or none on another system."""
    try:
        text = Path("/proc/cpuinfo").read_text()
    except OSError:
        return []
    return sorted(set(re.findall(r"^(?:flags|Features|model name).*", text, re.MULTILINE)))


def vector_length() -> int:
    """Say how many float64 numbers one of the processor's instructions takes, or at least 4."""
    return 8 if any("avx512f" in line for line in processor_features()) else 4


def _cause(error: BaseException) -> str:
    text = re.sub(r"\((?:you may need to uninstall|set JAX_PLATFORMS).*", "", str(error))
    return " ".join(text.split())[:400].rstrip(". ") or type(error).__name__


@functools.cache
def start_backends() -> str | None:
    """Start JAX, and return why a plugin failed, which JAX would only log with a traceback."""
    causes: list[str] = []

    def keep_cause(record: logging.LogRecord) -> bool:
        if "plugin configuration error" in str(record.msg):
            error = record.exc_info and record.exc_info[1]
            causes.append(_cause(error) if error else str(record.args))
        # After a failure, JAX's advice to install CUDA support is wrong.
        return not causes

    bridge = logging.getLogger("jax._src.xla_bridge")
    bridge.addFilter(keep_cause)
    try:
        jax.devices()
    except (RuntimeError, AssertionError) as error:
        raise DeviceError(_why_no_backend(error, causes)) from None
    finally:
        bridge.removeFilter(keep_cause)
    return causes[0] if causes else None


def _chosen_platforms() -> str:
    return jax.config.values["jax_platforms"] or ""


def _has_cuda_plugin() -> bool:
    entries = importlib.metadata.entry_points(group="jax_plugins")
    try:
        folders = importlib.import_module("jax_plugins").__path__
    except ImportError:
        folders = []
    return any("cuda" in each.name for each in (*entries, *pkgutil.iter_modules(folders)))


def _why_no_gpu(cause: str | None) -> str:
    flag = "--device cpu or " * _errors.speaks_in_flags
    use_the_cpu = f"or run on the CPU with {flag}JAX_PLATFORMS=cpu"
    if cause:
        return (
            f"JAX's GPU plugin failed to start: {cause}. Check the driver with nvidia-smi, that it "
            "suits the installed CUDA version, and that LD_LIBRARY_PATH holds no other CUDA; "
            + use_the_cpu
        )
    if not _has_cuda_plugin():
        return (
            "JAX finds no GPU. For an NVIDIA card, pip install 'wgjax[cuda12]' or "
            "'wgjax[cuda13]', and check the driver with nvidia-smi"
        )
    if (platforms := _chosen_platforms()) and not re.search("cuda|gpu", platforms):
        return f"JAX is limited to {platforms!r}, so it finds no GPU; unset JAX_PLATFORMS"
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return (
        "JAX's CUDA plugin is installed but finds no GPU"
        f"{'' if visible is None else f' (CUDA_VISIBLE_DEVICES is {visible!r})'}. Check with "
        f"nvidia-smi that this job or container was given one, {use_the_cpu}"
    )


def _why_no_backend(error: Exception, causes: list[str]) -> str:
    # With JAX_PLATFORMS=cuda and no plugin or no card, JAX fails an assertion or knows no CUDA.
    absent = isinstance(error, AssertionError) or "not in the list of known backends" in str(error)
    if not (causes or absent):
        return _why_no_gpu(_cause(error))
    if re.search("cuda|gpu", _chosen_platforms()):
        return _why_no_gpu(causes[0] if causes else None)
    return f"JAX cannot start: {_cause(error)}. Check JAX_PLATFORMS"


@functools.cache
def _say_once(message: str) -> None:
    _LOG.warning(message)


def find_devices(kind: str | None = None) -> list[Device]:
    """Give this process's devices of a kind, or of the kind that JAX would use."""
    if kind is not None and kind not in DEVICES:
        raise unknown_name("device", kind, DEVICES)
    cause = start_backends()
    if kind is None:
        by_choice = jax.default_device.value is not None or _chosen_platforms()
        if cause and current_platform() == "cpu" and not by_choice:
            _say_once(f"running on the CPU. {_why_no_gpu(cause)}")
        return jax.local_devices(backend=current_platform())
    try:
        return jax.local_devices(backend="cpu" if cpus_stand_in else kind)
    except RuntimeError as error:
        if kind == "cpu":
            raise DeviceError("JAX was started without the CPU; check JAX_PLATFORMS") from None
        if "failed to initialize" in str(error):
            cause = cause or _cause(error)
        raise DeviceError(_why_no_gpu(cause)) from None


def current_kind() -> str:
    """Give the kind of device that the present work runs on, or else JAX's choice."""
    return chosen_kind.get() or ("gpu" if cpus_stand_in else find_devices()[0].platform)


def cpu_if_any() -> str | None:
    """Give "cpu", or None if JAX was started without the CPU."""
    try:
        find_devices("cpu")
    except DeviceError:
        return None
    return "cpu"


def is_out_of_memory(error: BaseException) -> bool:
    """Say whether a device ran out of memory. JAX has no class for that error."""
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


def a_core_a_device() -> AbstractContextManager:
    start_backends()
    return threads.at_most(jax.local_device_count())
