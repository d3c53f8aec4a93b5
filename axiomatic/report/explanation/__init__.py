"""Turns an explanation into text, JSON, a picture in SVG or DOT, or a page of HTML."""
