"""One Prefect task per stage: cut windows, call the maths, return Arrow tables. Private."""
