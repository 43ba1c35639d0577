from mote.runtime.runner import Runner

runner = Runner()
runner.run()
