"""What runs for every frame. Installing compiles these modules with mypyc, where it can."""

from dband.emulator.compiled import build_folder, is_wanted

if is_wanted():
    __path__.insert(0, str(build_folder()))
