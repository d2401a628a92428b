from heatloop.core.ports import Port
from heatloop.core.water import Stream
from heatloop.plant.file import load_plant
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.loops import Leg, Loop

PLANT = load_plant("herzberg")
LAYERS = {"tes1": [11, 12], "tes2": [21, 22], "tes3": [31, 32], "hot_water": [41, 42]}
OUTLETS = {Port("collector"): 1, Port("hp", "source"): 2, Port("hp", "sink"): 3, Port("process"): 4}


def hydraulics(**flows_kg_s):
    return Hydraulics(PLANT, LAYERS, dict.fromkeys(PLANT.loops, 0) | flows_kg_s, OUTLETS)


def flowing(streams):
    return [stream for stream in streams if stream.flow_kg_s]


def test_a_route_reads_with_either_arrow_and_any_spacing():
    loop = Loop(route="b.bottom→a.bottom;\n a.top->hp.sink  -> b.top; ")
    through = Leg(Port("a", "top"), (Port("hp", "sink"),), Port("b", "top"))
    assert loop.legs == (Leg(Port("b", "bottom"), (), Port("a", "bottom")), through)
    assert loop.main_leg == through


def test_loops_that_share_a_device_meet_at_its_inlet():
    streams = hydraulics(sink1=0.5, sink3=2, source2=1).into_device("hp", "sink")
    assert flowing(streams) == [Stream(0.5, 11), Stream(2, 32)]


def test_streams_at_a_tank():
    at_tank = hydraulics(sink1=0.5, solar1=2, solar2=1).at_tank("tes1")
    assert at_tank.outflows_kg_s == [0.5, 2]
    assert list(map(flowing, at_tank.inflows)) == [[], [Stream(0.5, 32)]]
    assert at_tank.diffused == [Stream(2, 1)]
