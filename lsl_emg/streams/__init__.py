"""LSL outlets, inlets, metadata and clocks. The only importer of pylsl."""
