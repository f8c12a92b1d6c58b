"""The package's notes and errors, for a page that has controls and no command line."""

import re

_FLAG = r"(?<![\w-])--[a-z]"
_IN_THE_COLUMNS_BOX = {
    r"other --columns": "others in the Columns box",
    r"with --columns": "in the Columns box",
    r"give --columns": "name it in the Columns box",
    r"try --columns (.+?)(?=\.$|\. )": r"try \1 in the Columns box",
}
_IN_A_MENU = {"leave out the kernel": "choose it in the Kernel menu"}
_ANOTHER_WAY = "To read the file another way, name it when you start mmdparticles explore, whose help lists the ways."


def _before_its_flag(sentence: str) -> str:
    """The sentence, up to the clause that advises a flag. A condition goes with its clause."""
    flag = re.search(_FLAG, sentence)
    if not flag:
        return sentence
    start = sentence[: flag.start()]
    breaks = [found.start() for found in re.finditer(r"[;:] |, or ", start)]
    return f"{start[: breaks[-1]]}." if breaks else ""


def _with_controls(text: str, columns_box: bool) -> str:
    for pattern, words in (_IN_A_MENU | (_IN_THE_COLUMNS_BOX if columns_box else {})).items():
        text = re.sub(pattern, words, text)
    return text


def for_the_page(text: str, columns_box: bool) -> str:
    """Advice names the page's own controls, or is left out. `columns_box` is whether the page shows that box."""
    sentences = re.split(r"(?<=\.) ", _with_controls(text, columns_box))
    return " ".join(filter(None, map(_before_its_flag, sentences))) or text


def refusal_of_a_file(text: str, columns_box: bool) -> str:
    """Where only a flag would help, it says where flags can be given."""
    needs_a_flag = re.search(_FLAG, _with_controls(text, columns_box))
    return for_the_page(text, columns_box) + (f" {_ANOTHER_WAY}" if needs_a_flag else "")
