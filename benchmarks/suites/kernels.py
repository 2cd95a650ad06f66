from .cases import CASES


class Kernels:
    params = (list(CASES),)
    param_names = ("case",)
    timeout = 300

    def setup(self, name):
        self.call = CASES[name]()
        self.call()  # compiles

    def time_call(self, name):
        self.call()

    def peakmem_call(self, name):
        self.call()
