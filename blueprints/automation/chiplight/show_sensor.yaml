blueprint:
  name: "chiplight: show a sensor on the LCD"
  description: Keeps a sensor's value on a display, and shows -- while it has none.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    sensor:
      name: Sensor
      selector:
        entity:
          filter:
            domain: [sensor, number, input_number, counter]
    display:
      name: Display
      description: The display's text entity.
      selector:
        entity:
          filter:
            integration: mqtt
            domain: text
    decimals:
      name: Decimals
      default: 1
      selector:
        number: {min: 0, max: 4, mode: box}
    with_unit:
      name: Show the unit
      description: It takes digits of its own.
      default: false
      selector:
        boolean:

mode: queued

variables:
  sensor: !input sensor
  display: !input display
  decimals: !input decimals
  with_unit: !input with_unit

triggers:
  - trigger: state
    entity_id: !input sensor
    to: null
  - trigger: state
    entity_id: !input display
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

conditions:
  - "{{ states(display) != 'unavailable' }}"

actions:
  - action: text.set_value
    target:
      entity_id: !input display
    # The template gives the whole mapping: a lone "21.50" would be read back as the number 21.5.
    data: >-
      {% set value = states(sensor) %}
      {% set unit = (with_unit and state_attr(sensor, 'unit_of_measurement')) or '' %}
      {% set shown = '%.*f' | format(decimals | int, value | float) if is_number(value) else value %}
      {{ {'value': (shown ~ unit)[:255] if has_value(sensor) else '--'} }}
