"""The shutters of a bench, some of which may be a person."""

from collections.abc import Callable, Collection, Mapping

from photonet.devices.roles import Shutter

Hands = Callable[[Mapping[str, bool]], None]
"""Has a person close (true) or open some links, all in one go."""


class Shutters:
    """Moves only those that must. A link with no device in `devices` is left to `hands`."""

    def __init__(
        self, links: Collection[str], devices: Mapping[str, Shutter], hands: Hands | None = None
    ):
        self._links, self._devices, self._hands = links, devices, hands
        self.by_hand = [link for link in links if link not in devices]
        self.asked = 0
        """How often the person has been."""
        self._closed: dict[str, bool | None] = dict.fromkeys(self.by_hand, False)

    def set(self, blocked: Collection[str]) -> None:
        """Close these and open the rest."""
        wanted = {link: link in blocked for link in self._links}
        moving = [link for link in wanted if self._closed.get(link) != wanted[link]]
        self._closed |= dict.fromkeys(moving)
        for link in moving:
            if link in self._devices:
                self._devices[link].set_closed(wanted[link])
        if self._hands and not set(moving).isdisjoint(self.by_hand):
            # The whole state is named, since an earlier run may have left a beam blocked.
            self._hands({link: wanted[link] for link in self.by_hand})
            self.asked += 1
        self._closed |= wanted

    def forget(self) -> None:
        """After a fault or a break, trust no position. A person too is asked again."""
        self._closed = {}
