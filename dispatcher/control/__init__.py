"""The controller. It has no IO and no clock: inputs and the time go in, commands come out."""
