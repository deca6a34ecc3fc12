"""Every key of the game screen. The footer, the help and the command palette all read this."""

from textual.binding import Binding


def _key(keys: str, shown_as: str, action: str, does: str, footer: str = "") -> Binding:
    """`footer` is a key and a word for the footer, which has room for few."""
    display, _, word = footer.partition(" ")
    # A question must be on screen before the next key is routed, or a quick answer is lost.
    at_once = action.startswith("ask_")
    return Binding(keys, action, word or does, bool(footer), display, at_once, does, shown_as)


GAME_KEYS = {
    "Moving": [
        _key("right,l", "→ l", "step('event', 1)", "Next event", "←→ Step"),
        _key("left,h", "← h", "step('event', -1)", "Previous event"),
        _key("full_stop,L,shift+right", ". L", "step('phase', 1)", "Next phase"),
        _key("comma,H,shift+left", ", H", "step('phase', -1)", "Previous phase"),
        _key("right_square_bracket", "]", "step('round', 1)", "Next round"),
        _key("left_square_bracket", "[", "step('round', -1)", "Previous round"),
        _key("g,home", "g home", "start", "Go to the start"),
        _key("G,end", "G end", "end", "Go to the end"),
        _key("r", "r", "ask_round", "Go to a round"),
        _key("space", "space", "play", "Play or pause", "space Play"),
        _key("plus,equals_sign", "+", "speed(1)", "Play faster"),
        _key("minus", "-", "speed(-1)", "Play slower"),
        _key("m", "m", "moment(1)", "Next key moment", "m Moment"),
        _key("M", "M", "moment(-1)", "Previous key moment"),
        _key("f", "f", "fatal", "Go to the fatal accusation"),
    ],
    "Looking": [
        _key("v", "v", "next_panel", "Next chart or list", "v View"),
        _key("a", "a", "audit", "Audit the selected player"),
        _key("number_sign", "#", "ask_player", "Find a player"),
        _key("s", "s", "sort", "Sort the players another way"),
        _key("e", "e", "filter_kind", "Filter events by kind"),
        _key("p", "p", "filter_player", "Filter events by the player"),
        _key("slash", "/", "ask_query", "Search the events", "/ Search"),
        _key("n", "n", "match(1)", "Next match"),
        _key("N", "N", "match(-1)", "Previous match"),
        _key("y", "y", "copy", "Copy the current line"),
        _key("escape", "esc", "back", "Clear filters, or go back"),
    ],
    "Games": [
        _key("greater_than_sign", ">", "other_game(1)", "Next game of this seed"),
        _key("less_than_sign", "<", "other_game(-1)", "Previous game of this seed"),
        _key("w", "w", "ask_path", "Save this game"),
    ],
}

COMMON_KEYS = [
    _key("o", "o", "app.welcome", "Start or open another game"),
    _key("x", "x", "app.spoilers", "Hide or show spoilers", "x Spoilers"),
    _key("t", "t", "app.switch_theme", "Light or dark theme"),
    _key("colon", ":", "app.command_palette", "Command palette"),
    _key("question_mark", "?", "app.help", "Help", "? Help"),
    _key("q", "q", "app.quit", "Quit", "q Quit"),
]

LIST_KEYS = [
    _key("down,j", "↓ j", "move(1)", "Next row"),
    _key("up,k", "↑ k", "move(-1)", "Previous row"),
    _key("J,pagedown", "J", "page(1)", "A page down"),
    _key("K,pageup", "K", "page(-1)", "A page up"),
    _key("tab", "tab", "app.focus_next", "Next list"),
]

MENU_KEYS = [
    _key("enter,right,l", "enter →", "choose", "Open the row", "enter Open"),
    _key("g,home", "g home", "jump(-1)", "First row"),
    _key("G,end", "G end", "jump(1)", "Last row"),
]

BACK_KEY = _key("escape,left,h", "esc ←", "back", "Go back", "esc Back")

FORM_KEYS = [
    _key("down", "↓ tab", "app.focus_next", "Next field", "↓ Next field"),
    _key("up", "↑", "app.focus_previous", "Previous field"),
    _key("escape", "esc", "back", "Go back"),
]


def spelled(binding: Binding) -> str:
    """The keys of a binding as the help gives them."""
    return binding.id or binding.key
