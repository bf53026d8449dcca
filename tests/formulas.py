"""Formulas as Python text, read into the trees of `random_expressions`."""

import ast

_NAMES = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    "abs": "absolute",
    "max": "maximum",
    "min": "minimum",
}


def formula(text, variables="xyp", **abbreviations):
    def read(part):
        match part:
            case ast.Constant(value):
                return float(value)
            case ast.Name(name) if name in abbreviations:
                return read(ast.parse(abbreviations[name], mode="eval").body)
            case ast.Name(name):
                return "var", variables.index(name)
            case ast.UnaryOp(ast.USub(), operand):
                return "negative", read(operand)
            case ast.BinOp(left, op, right):
                return _NAMES[type(op)], read(left), read(right)
            case ast.Call(ast.Name(name), operands):
                return _NAMES.get(name, name), *map(read, operands)

    return read(ast.parse(text, mode="eval").body)
