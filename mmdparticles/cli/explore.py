"""x"""
EXAMPLES=""
def add_arguments(p): pass
