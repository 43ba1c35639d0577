from mote.runner import Runner

runner = Runner()
runner.run()
