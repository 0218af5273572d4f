"""Whose recording is it?"""
