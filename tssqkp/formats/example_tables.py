from tssqkp.formats.example import EXAMPLES as EXAMPLES
