"""Was the recording altered?"""
