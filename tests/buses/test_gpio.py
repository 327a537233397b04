import errno

import pytest

from chiplight.buses import BusError, GpioLine

LINE = GpioLine(None, "GPIO17")


@pytest.fixture
def shim_options():
    header = ("pinctrl-rp1", [f"GPIO{offset}" for offset in range(28)] + ["NC"])
    return {"gpio_chips": {"gpiochip0": ("expander", ["", "NC"]), "gpiochip10": header}}


@pytest.mark.parametrize(
    "line",
    [
        LINE,
        GpioLine("gpiochip10", 17),
        GpioLine("/dev/gpiochip10", 17),
        GpioLine("gpiochip4", 17),
        GpioLine("pinctrl-rp1", 17),
        GpioLine("pinctrl-rp1", "GPIO17"),
    ],
    ids=str,
)
def test_every_name_for_a_line_gives_the_same_pin(child, shim, board, line):
    (shim.root / "dev/gpiochip4").symlink_to("gpiochip10")
    child(f"buses.output({line!r}, False).set(True)")
    assert board[LINE].calls == [(False,), (True,)]
    assert child(f"buses.output({line!r}, False) is buses.output({LINE!r}, False)")


def test_an_output_starts_at_its_level_and_a_second_claim_leaves_it(child, board):
    child.run(f"buses.output({LINE!r}, True); buses.output({LINE!r}, False); buses.close()")
    assert board[LINE].calls == [(True,)]


@pytest.mark.parametrize(
    ("high", "pulsing", "went_low"),
    [(True, False, False), (True, True, True), (False, False, True)],
)
def test_an_input_shows_levels_and_pulses(child, board, high, pulsing, went_low):
    board[LINE].high, board[LINE].pulsing = high, pulsing
    assert child(f"buses.input({LINE!r}).went_low(0.005)") is went_low
    assert child(f"buses.input({LINE!r}).is_high()") is high


def test_pulses_that_have_stopped_are_forgotten(child, board):
    board[LINE].pulsing = True
    child.run(f"pin = buses.input({LINE!r})\nfor _ in range(16): pin.is_high()")
    board[LINE].pulsing = False
    assert child("pin.went_low(0.005)") is False


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (GpioLine(None, "GPIO99"), r"no GPIO GPIO99.*gpiochip10 \(pinctrl-rp1\) with 29 lines"),
        (GpioLine("gpiochip0", 2), r"no GPIO gpiochip0:2.*gpiochip0 \(expander\) with 2 lines"),
        (GpioLine("pinctrl-bcm2711", 17), "no GPIO pinctrl-bcm2711:17.*pinctrl-rp1"),
        (GpioLine("gpiochip7", 17), "/dev/gpiochip7 does not exist.*/dev/gpiochip10"),
        (GpioLine(None, "NC"), "several lines.*gpiochip0:1, gpiochip10:28"),
        (GpioLine("/dev/spidev0.0", 1), "is no GPIO device"),
        (GpioLine(None, "GPIO5"), "cannot be claimed.*another pin"),
    ],
    ids=str,
)
def test_a_wrong_line_says_what_there_is(child, line, message):
    with pytest.raises(BusError, match=message):
        child(f"buses.output({line!r}, False)")


def test_a_denied_chip_matters_only_when_the_line_is_not_found_elsewhere(child, shim):
    shim.refuse_open["/dev/gpiochip10"] = errno.EACCES
    with pytest.raises(BusError, match=r"No permission to use /dev/gpiochip10.*usermod"):
        child(f"buses.input({LINE!r})")
    shim.refuse_open = {"/dev/gpiochip0": errno.EACCES}
    assert child(f"buses.input({LINE!r}).is_high()")


def test_a_busy_line_names_its_holder(start_child, shim):
    first, second = start_child(), start_child()
    shim.gpio.held["gpiochip10", 17] = "spi1 CS1"
    with pytest.raises(BusError, match="in use by spi1 CS1"):
        first(f"buses.input({LINE!r})")
    shim.gpio.held.clear()
    first.run(f"buses.input({LINE!r})")
    with pytest.raises(BusError, match="in use by chiplight"):
        second(f"buses.input({LINE!r})")
    first.kill()
    assert second(f"buses.input({LINE!r}).is_high()")


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EOPNOTSUPP, errno.EIO])
def test_every_kernel_error_is_an_os_error(child, board, code):
    def fail(_):
        raise OSError(code, "")

    child.run(f"pin = buses.output({LINE!r}, False)")
    board[LINE].set = fail
    with pytest.raises(OSError, match=f"Errno {code}"):
        child("pin.set(True)")
