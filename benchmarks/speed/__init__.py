"""chiplight's speed and size beside its peers. `script/bench` runs it."""
