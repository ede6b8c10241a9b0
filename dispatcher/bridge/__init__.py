"""Joins PLCs that speak Modbus TCP or OPC UA to the native topics, in a process of its own."""
