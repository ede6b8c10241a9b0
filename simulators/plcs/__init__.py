"""Simulated PLCs that serve [modbus] and [opcua]."""
