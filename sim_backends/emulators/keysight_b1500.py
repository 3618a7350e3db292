"""A Keysight B1500A with SMUs, after its Programming Guide."""

from hbtlab.sim_backends.emulators._mfcmu import MainframeWithMfcmu


class KeysightB1500(MainframeWithMfcmu):
    identity = "Agilent Technologies,B1500A,0,A.06.02.2023.0401"
    slots = 10
    modules = ("B1517A", "B1510A")
    most_steps = 10001
