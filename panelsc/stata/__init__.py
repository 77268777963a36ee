"""Stata's synth, from the text of a command."""

from panelsc.stata.translate import synth

__all__ = ["synth"]
