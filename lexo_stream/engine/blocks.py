"""The memory that states lie in. Many share a block, since objects of their own would add to their size."""

import ctypes
import weakref
from collections import defaultdict

from lexo_stream.engine.native.lanes import WIDTH
from lexo_stream.engine.plan import Plan, whole_blocks

# Small enough to take the place, in the C heap, of the snapshots that it is restored from.
_BLOCK_CELLS = 4500


class Block(bytearray):
    """Room for some states of one plan. It is freed with the last reference to it."""

    __slots__ = ("__weakref__", "start")

    def __init__(self, cells: int) -> None:
        super().__init__(8 * (cells + WIDTH - 1))
        self.start = ctypes.addressof(ctypes.c_char.from_buffer(self))

    def first_address(self, plan: Plan) -> int:
        """From there, each block of lanes in the table is one cache line."""
        return self.start + -(self.start + 8 * (plan.now_at + plan.table_at)) % (8 * WIDTH)


Room = tuple[Block, int]
"""A state's address, with the block that holds it."""


def lone_room(plan: Plan) -> Room:
    """With space after the state for its latest event."""
    block = Block(plan.state_size + plan.event_size)
    return block, block.first_address(plan)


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
        stride = whole_blocks(plan.state_size)
        count = max(1, _BLOCK_CELLS // stride)
        block = Block(count * stride)
        first = block.first_address(plan)
        rooms += [(weakref.ref(block), first + 8 * stride * place) for place in range(count - 1, 0, -1)]
        return block, first

    def give_back(self, plan: Plan, block: Block, address: int) -> None:
        self._rooms[plan].append((weakref.ref(block), address))
