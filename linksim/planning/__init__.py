"""From a channel, an SNR and a code to an operating point, and from a measured SNR to the gap."""

from linksim.errors import InputError


class NothingToCarry(InputError):
    """No plan meets the target FER at this SNR. The message gives the lowest SNR at which one does."""
