"""Works out from [tags] and [sparkplug] where every input and output lies."""
