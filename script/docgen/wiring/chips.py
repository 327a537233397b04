"""The circuit on each chip's page. It is the one that the page's example config describes.

The chips' pin numbers are those of their datasheets. A wrong one can destroy a user's board.
"""

from docgen.wiring.circuit import (
    DOWN,
    LEFT,
    RIGHT,
    Box,
    Circuit,
    Component,
    Kind,
    Net,
    Pin,
    Role,
    Rows,
)

_LED_NOTE = "The bar of an LED's symbol is its cathode, which is the short leg."
_SHIFTER_NOTES = (
    "With its notch at the top, the shifter's pins count anticlockwise from the top left.",
    "Put the 100 nF close to the shifter, and do not connect its other outputs.",
)


def _pi(pins: Rows) -> Box:
    return Box("Raspberry Pi", (10, 180), right=pins, short_name="Pi")


def _rgb_led(x: int, rows: tuple[float, float, float]) -> list[Component]:
    return [
        Component(Kind.LED, f"{colour} LED", x, row, LEFT)
        for colour, row in zip(("red", "green", "blue"), rows, strict=True)
    ]


def _cathode_nets(outputs: list[Pin], leds: list[Component]) -> list[Net]:
    return [Net(Role.OTHER, pin, led.end) for pin, led in zip(outputs, leds, strict=True)]


def _an30259c() -> Circuit:
    pi = _pi({-1: "5V: 2", 1: "GPIO2/SDA: 3", 2: "GPIO3/SCL: 5", 5: "3V3: 1", 11: "GND: 6"})
    regulator = Box(
        "3.1 V regulator", (210, 330), {5: "IN", 6: "GND"}, {5: "OUT"}, short_name="regulator"
    )
    chip = Box(
        "AN30259C",
        (392, 582),
        {1: "SDA: C1", 2: "SCL: C2", 5: "VDD: C3", 8: "ADSEL1: B2", 9: "ADSEL2: B1", 10: "GND: B3"},
        {1: "VCC: A2", 2.5: "LED1: C4", 4: "LED2: B4", 5.5: "LED3: A4", 7: "IREF: A1"},
    )
    leds = _rgb_led(644, (2.5, 4, 5.5))
    on_vdd = Component(Kind.CAPACITOR, "1 µF", 343, 5.8, DOWN)
    on_vcc = Component(Kind.CAPACITOR, "10 µF", 660, 6.5, DOWN)
    iref = Component(Kind.RESISTOR, "39 kΩ", 598, 8.5, DOWN)
    grounded = [*chip.each("GND", "ADSEL1", "ADSEL2"), regulator["GND"]]
    return Circuit(
        "An AN30259C on a Raspberry Pi",
        pi,
        [regulator, chip],
        [on_vdd, on_vcc, iref, *leds],
        [
            Net(Role.FIVE_VOLTS, pi["5V"], chip["VCC"], on_vcc.start, *(led.start for led in leds)),
            Net(Role.LOGIC_SUPPLY, pi["3V3"], regulator["IN"]),
            Net(Role.REGULATED, regulator["OUT"], chip["VDD"], on_vdd.start),
            Net(Role.GROUND, pi["GND"], *grounded, on_vdd.end, on_vcc.end, iref.end),
            Net(Role.DATA, pi["GPIO2/SDA"], chip["SDA"]),
            Net(Role.CLOCK, pi["GPIO3/SCL"], chip["SCL"]),
            Net(Role.OTHER, chip["IREF"], iref.start),
            *_cathode_nets(chip.each("LED1", "LED2", "LED3"), leds),
        ],
        [
            "Choose a low-dropout regulator, and add the capacitors that its datasheet asks for.",
            _LED_NOTE,
        ],
    )


def _bd18377() -> Circuit:
    spi: Rows = {
        1: "GPIO10/MOSI: 19",
        2: "GPIO11/SCLK: 23",
        3: "GPIO8/CE0: 24",
        4: "GPIO9/MISO: 21",
    }
    pi = _pi(spi | {5: "3V3: 17", 8: "GND: 20"})
    serial: Rows = {1: "SERIN: 2", 2: "CLK: 19", 3: "LATCH: 12", 4: "SEROUT: 11"}
    chip = Box(
        "BD18377",
        (300, 500),
        serial | {5: "VCC: 1", 6: "PWM_B: 10", 7: "GND: 20"},
        {0: "D0-D11: 3-8, 13-18", 6: "IREF: 9"},
    )
    supply = Box("LED supply", (615, 710), {0: "+5V", 8: "GND"}, short_name="supply")
    led = Component(Kind.LED, "each LED", 580, 0, LEFT)
    capacitor = Component(Kind.CAPACITOR, "100 nF", 205, 5.8, DOWN)
    iref = Component(Kind.RESISTOR, "30 kΩ", 525, 6.2, DOWN)
    grounded = [*chip.each("GND", "PWM_B"), supply["GND"], capacitor.end, iref.end]
    return Circuit(
        "A BD18377 on a Raspberry Pi",
        pi,
        [chip, supply],
        [led, capacitor, iref],
        [
            Net(Role.LOGIC_SUPPLY, pi["3V3"], chip["VCC"], capacitor.start),
            Net(Role.GROUND, pi["GND"], *grounded),
            Net(Role.DATA, pi["GPIO10/MOSI"], chip["SERIN"]),
            Net(Role.CLOCK, pi["GPIO11/SCLK"], chip["CLK"]),
            Net(Role.SELECT, pi["GPIO8/CE0"], chip["LATCH"]),
            Net(Role.DATA, pi["GPIO9/MISO"], chip["SEROUT"]),
            Net(Role.OTHER, chip["IREF"], iref.start),
            Net(Role.FIVE_VOLTS, supply["+5V"], led.start),
            Net(Role.OTHER, chip["D0-D11"], led.end),
        ],
        ["Each output has an LED of its own.", _LED_NOTE],
    )


def _bd2808() -> Circuit:
    spi: Rows = {1: "GPIO20/MOSI: 38", 2: "GPIO21/SCLK: 40", 3: "GPIO19/MISO: 35"}
    pi = _pi(spi | {4: "3V3: 17", 12: "GND: 39"})
    serial: Rows = {1: "SDI: 38", 2: "CLK: 41", 3: "SDO: 3"}
    high: Rows = {4: "VCC: 46", 5: "OE: 43", 6: "A0: 48"}
    low: Rows = {
        7: "A1-A5: 1, 2, 35-37",
        8: "TEST1-TEST3: 47, 42, 39",
        9: "AGND: 40, 45",
        10: "PGND: 4, 8, 15, 22, 29, 33",
        11: "outputs without LEDs",
    }
    chip = Box(
        "BD2808",
        (268, 490),
        serial | high | low,
        {1: "OUTR0: 5", 2.5: "OUTG0: 6", 4: "OUTB0: 7", 6: "ISET: 44"},
    )
    supply = Box("LED supply", (620, 710), {0: "+5V", 12: "GND"}, short_name="supply")
    leds = _rgb_led(552, (1, 2.5, 4))
    on_vcc = Component(Kind.CAPACITOR, "1 µF", 196, 7, DOWN)
    on_supply = Component(Kind.CAPACITOR, "10 µF", 568, 5.5, DOWN)
    iset = Component(Kind.RESISTOR, "130 kΩ", 500, 8.5, DOWN)
    grounded = chip.each("AGND", "PGND", "TEST1-TEST3", "A1-A5", "outputs without LEDs")
    return Circuit(
        "A BD2808 at address 1 on a Raspberry Pi",
        pi,
        [chip, supply],
        [on_vcc, on_supply, iset, *leds],
        [
            Net(Role.LOGIC_SUPPLY, pi["3V3"], *chip.each("VCC", "OE", "A0"), on_vcc.start),
            Net(
                Role.GROUND,
                pi["GND"],
                *grounded,
                supply["GND"],
                on_vcc.end,
                on_supply.end,
                iset.end,
            ),
            Net(Role.DATA, pi["GPIO20/MOSI"], chip["SDI"]),
            Net(Role.CLOCK, pi["GPIO21/SCLK"], chip["CLK"]),
            Net(Role.DATA, pi["GPIO19/MISO"], chip["SDO"]),
            Net(Role.OTHER, chip["ISET"], iset.start),
            Net(Role.FIVE_VOLTS, supply["+5V"], on_supply.start, *(led.start for led in leds)),
            *_cathode_nets(chip.each("OUTR0", "OUTG0", "OUTB0"), leds),
        ],
        [
            "OUTR1 to OUTB7 follow in the same order, on pins 9-14, 16-21, 23-28 and 30-32.",
            _LED_NOTE,
        ],
    )


def _bu9795() -> Circuit:
    spi: Rows = {1: "GPIO10/MOSI: 19", 2: "GPIO11/SCLK: 23", 3: "GPIO7/CE1: 26"}
    pi = _pi(spi | {4: "3V3: 17", 10: "GND: 25"})
    serial: Rows = {1: "SD: 34", 2: "SCL: 33", 3: "CSB: 32"}
    low: Rows = {6: "VLCD: 28", 7: "OSCIN: 31", 8: "TEST: 35", 9: "VSS: 30"}
    chip = Box(
        "BU9795AFV",
        (288, 596),
        serial | {4: "VDD: 29", 5: "INHb: 36"} | low,
        {1: "COM0-COM3: 24-27", 2: "SEG4-SEG30: 37-40, 1-23"},
    )
    glass = Box("LCD glass", (624, 710), {1: "commons", 2: "segments"}, short_name="glass")
    capacitor = Component(Kind.CAPACITOR, "100 nF", 200, 6, DOWN)
    grounded = chip.each("VSS", "TEST", "OSCIN", "VLCD")
    return Circuit(
        "A BU9795AFV on a Raspberry Pi",
        pi,
        [chip, glass],
        [capacitor],
        [
            Net(Role.LOGIC_SUPPLY, pi["3V3"], *chip.each("VDD", "INHb"), capacitor.start),
            Net(Role.GROUND, pi["GND"], *grounded, capacitor.end),
            Net(Role.DATA, pi["GPIO10/MOSI"], chip["SD"]),
            Net(Role.CLOCK, pi["GPIO11/SCLK"], chip["SCL"]),
            Net(Role.SELECT, pi["GPIO7/CE1"], chip["CSB"]),
            Net(Role.OTHER, chip["COM0-COM3"], glass["commons"]),
            Net(Role.OTHER, chip["SEG4-SEG30"], glass["segments"]),
        ],
        ["Each COM and SEG pin has a wire of its own to the glass."],
    )


def _max7219(device: str, mosi: str, chip_select: str, sclk: str, ground: str) -> Circuit:
    pi = _pi({1: mosi, 2: chip_select, 3: sclk, 7.5: "5V: 4", 10: ground})
    data, select, clock, *_ = pi.pins
    shifter = Box(
        "74AHCT125 level shifter",
        (240, 460),
        {1: "1A: 2", 2: "2A: 5", 3: "3A: 9", 4: "4A: 12", 5: "1OE-4OE: 1, 4, 10, 13", 6: "GND: 7"},
        {1: "1Y: 3", 2: "2Y: 6", 3: "3Y: 8", 6: "VCC: 14"},
        short_name="shifter",
    )
    module = Box(
        "MAX7219 module",
        (570, 710),
        {1: "DIN", 2: "CS", 3: "CLK", 7.5: "VCC", 10: "GND"},
        short_name="module",
    )
    capacitor = Component(Kind.CAPACITOR, "100 nF", 476, 8, DOWN)
    grounded = [module["GND"], *shifter.each("GND", "1OE-4OE", "4A"), capacitor.end]
    return Circuit(
        f"A MAX7219 module on a Raspberry Pi's {device}",
        pi,
        [shifter, module],
        [capacitor],
        [
            Net(Role.FIVE_VOLTS, pi["5V"], module["VCC"], shifter["VCC"], capacitor.start),
            Net(Role.GROUND, pi["GND"], *grounded),
            Net(Role.DATA, data, shifter["1A"]),
            Net(Role.SELECT, select, shifter["2A"]),
            Net(Role.CLOCK, clock, shifter["3A"]),
            Net(Role.DATA, shifter["1Y"], module["DIN"]),
            Net(Role.SELECT, shifter["2Y"], module["CS"]),
            Net(Role.CLOCK, shifter["3Y"], module["CLK"]),
        ],
        [
            "Use the module's end that has DIN. The module has the chip's resistor and capacitors.",
            *_SHIFTER_NOTES,
        ],
    )


def _pca9685() -> Circuit:
    pi = _pi({1: "GPIO2/SDA: 3", 2: "GPIO3/SCL: 5", 3: "3V3: 1", 8: "GND: 6"})
    low: Rows = {4: "OE: 23", 5: "A0-A5: 1-5, 24", 6: "EXTCLK: 25", 7: "VSS/GND: 14"}
    chip = Box(
        "PCA9685 (TSSOP28)",
        (300, 535),
        {1: "SDA: 27", 2: "SCL: 26", 3: "VDD/VCC: 28"} | low,
        {0: "LED0-LED15: 6-13, 15-22"},
    )
    capacitor = Component(Kind.CAPACITOR, "100 nF", 205, 4.8, DOWN)
    resistor = Component(Kind.RESISTOR, "220 Ω", 560, 0, RIGHT)
    led = Component(Kind.LED, "LED", 630, 0, RIGHT)
    grounded = chip.each("VSS/GND", "EXTCLK", "OE", "A0-A5")
    return Circuit(
        "A PCA9685 at address 0x40 on a Raspberry Pi",
        pi,
        [chip],
        [capacitor, resistor, led],
        [
            Net(Role.LOGIC_SUPPLY, pi["3V3"], chip["VDD/VCC"], capacitor.start),
            Net(Role.GROUND, pi["GND"], *grounded, capacitor.end, led.end),
            Net(Role.DATA, pi["GPIO2/SDA"], chip["SDA"]),
            Net(Role.CLOCK, pi["GPIO3/SCL"], chip["SCL"]),
            Net(Role.OTHER, chip["LED0-LED15"], resistor.start),
            Net(Role.OTHER, resistor.end, led.start),
        ],
        [
            "Each output has a resistor and an LED of its own.",
            "On a module, wire only VCC, GND, SDA, SCL, OE and the LEDs, which go to its PWM row.",
            _LED_NOTE,
        ],
    )


def _pwm() -> Circuit:
    pi = _pi({5: "GPIO12/PWM0: 32", 8: "GND: 34"})
    mosfet = Box(
        "N-channel MOSFET", (345, 495), {5: "gate"}, {5: "drain", 6: "source"}, short_name="MOSFET"
    )
    strip = Box("12 or 24 V strip", (345, 495), right={1: "plus", 2: "minus"}, short_name="strip")
    supply = Box("LED supply", (600, 710), {1: "plus", 8: "GND"}, short_name="supply")
    series = Component(Kind.RESISTOR, "100 Ω", 205, 5, RIGHT)
    pull_down = Component(Kind.RESISTOR, "10 kΩ", 275, 5.8, DOWN)
    fuse = Component(Kind.FUSE, "fuse", 570, 1, LEFT)
    return Circuit(
        "A 12 or 24 V strip on a Raspberry Pi's PWM",
        pi,
        [mosfet, strip, supply],
        [series, pull_down, fuse],
        [
            Net(Role.GROUND, pi["GND"], mosfet["source"], supply["GND"], pull_down.end),
            Net(Role.DATA, pi["GPIO12/PWM0"], series.start),
            Net(Role.DATA, mosfet["gate"], series.end, pull_down.start),
            Net(Role.OTHER, mosfet["drain"], strip["minus"]),
            Net(Role.LOAD_SUPPLY, supply["plus"], fuse.start),
            Net(Role.LOAD_SUPPLY, fuse.end, strip["plus"]),
        ],
        ["The order of a MOSFET's legs varies, so look it up in its datasheet."],
    )


def _ws2812() -> Circuit:
    pi = _pi({1: "GPIO10/MOSI: 19", 5: "GND: 20"})
    shifter = Box(
        "74AHCT125 level shifter",
        (216, 416),
        {1: "1A: 2", 2: "2A-4A: 5, 9, 12", 3: "1OE-4OE: 1, 4, 10, 13", 4: "GND: 7"},
        {1: "1Y: 3", 4: "VCC: 14"},
        short_name="shifter",
    )
    strip = Box("5 V strip", (620, 710), {1: "DIN", 2: "+5V", 5: "GND"}, short_name="strip")
    supply = Box("5 V supply", (620, 710), {8: "GND", 9: "+5V"}, short_name="supply")
    resistor = Component(Kind.RESISTOR, "330 Ω", 540, 1, RIGHT)
    small = Component(Kind.CAPACITOR, "100 nF", 450, 2.8, DOWN)
    large = Component(Kind.ELECTROLYTIC, "1000 µF", 545, 2.8, DOWN)
    fuse = Component(Kind.FUSE, "fuse", 580, 9, LEFT)
    grounded = [supply["GND"], strip["GND"], *shifter.each("GND", "1OE-4OE", "2A-4A")]
    return Circuit(
        "A 5 V strip of WS2812 or SK6812 pixels on a Raspberry Pi",
        pi,
        [shifter, strip, supply],
        [resistor, small, large, fuse],
        [
            Net(Role.GROUND, pi["GND"], *grounded, small.end, large.end),
            Net(Role.FIVE_VOLTS, supply["+5V"], fuse.start),
            Net(Role.FIVE_VOLTS, strip["+5V"], shifter["VCC"], small.start, large.start, fuse.end),
            Net(Role.DATA, pi["GPIO10/MOSI"], shifter["1A"]),
            Net(Role.DATA, shifter["1Y"], resistor.start),
            Net(Role.DATA, resistor.end, strip["DIN"]),
        ],
        [
            "The strip's arrows point away from DIN. The big capacitor's minus leg goes to ground.",
            *_SHIFTER_NOTES,
        ],
    )


CIRCUITS = {
    "an30259c": _an30259c(),
    "bd18377": _bd18377(),
    "bd2808": _bd2808(),
    "bu9795": _bu9795(),
    "max7219": _max7219(
        "/dev/spidev0.1", "GPIO10/MOSI: 19", "GPIO7/CE1: 26", "GPIO11/SCLK: 23", "GND: 25"
    ),
    # The guide's display shares a Pi with a strip, which takes all of SPI0.
    "max7219-spi1": _max7219(
        "/dev/spidev1.0", "GPIO20/MOSI: 38", "GPIO18/CE0: 12", "GPIO21/SCLK: 40", "GND: 39"
    ),
    "pca9685": _pca9685(),
    "pwm": _pwm(),
    "ws2812": _ws2812(),
}
