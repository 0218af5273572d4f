"""What does the recording show?"""
