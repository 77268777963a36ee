"""Stata's synth, synth2, synth_runner, allsynth, sdid and sdid_event, from a command's text."""

from panelsc.stata.translate import sdid, synth

__all__ = ["sdid", "synth"]
