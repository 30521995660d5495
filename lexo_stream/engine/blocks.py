"""The memory that states lie in. Many share a block, since objects of their own would add to their size."""

import weakref
from collections import defaultdict

import numpy as np

from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.native.memory import address_of
from lexo_stream.engine.plan import Plan, whole_blocks

# Small enough for the C heap, where a block can take the place of the snapshots that it is restored from.
_BLOCK_CELLS = 15_000


class Block:
    """Room for some states of one plan. It is freed with the last reference to it."""

    __slots__ = ("__weakref__", "addresses", "floats", "start")

    def __init__(self, plan: Plan, states: int, cells_each: int) -> None:
        stride = whole_blocks(cells_each)
        self.floats = np.empty(states * stride + WIDTH - 1)
        self.start = address_of(self.floats)
        # So that each block of lanes in the table is one cache line.
        first = self.start + -(self.start + 8 * (plan.now_at + plan.table_at)) % (8 * WIDTH)
        self.addresses = range(first, first + 8 * states * stride, 8 * stride)


Room = tuple[Block, int]
"""A state's address, with the block that holds it."""


def lone_room(plan: Plan) -> Room:
    """With space after the state for its latest event."""
    block = Block(plan, 1, plan.state_size + plan.event_size)
    return block, block.addresses[0]


class Vacancies:
    """Rooms in shared blocks. A vacancy does not keep its block alive."""

    def __init__(self) -> None:
        self._rooms: defaultdict[Plan, list[tuple[weakref.ref[Block], int]]] = defaultdict(list)

    def take(self, plan: Plan) -> Room:
        rooms = self._rooms[plan]
        while rooms:
            reference, address = rooms.pop()
            if (block := reference()) is not None:
                return block, address
        block = Block(plan, max(1, _BLOCK_CELLS // plan.state_size), plan.state_size)
        rooms += [(weakref.ref(block), address) for address in block.addresses[:0:-1]]
        return block, block.addresses[0]

    def give_back(self, plan: Plan, block: Block, address: int) -> None:
        self._rooms[plan].append((weakref.ref(block), address))
