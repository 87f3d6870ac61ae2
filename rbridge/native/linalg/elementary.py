"""An exponential and a logarithm that a compiled loop can vectorise, unlike the C library's."""

import math

import numpy as np

from rbridge.native.jit import in_order

# Adding this leaves a number's nearest integer in the last bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# log(2) in two parts, the first short enough for its multiples to be exact (Cody and Waite 1980).
_LOG_2 = 0.693147180369123816490, 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(14))
_LOWEST, _HIGHEST = -708.0, 709.0
_ATANH = tuple(2 / (2 * k + 1) for k in range(11))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@in_order
def exp(x: float) -> float:
    """Give exp(x) to two units in the last place; 0 below -708 and infinity above 709."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    r = x - twos * _LOG_2[0] - twos * _LOG_2[1]
    c, r2 = _TAYLOR, r * r
    # Even and odd terms apart, so that the processor can work on both at once.
    even = c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12]))))
    odd = c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * (c[11] + r2 * c[13]))))
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    value: float = (1 + (r + r2 * (even + r * odd))) * power
    return 0.0 if x < _LOWEST else math.inf if x > _HIGHEST else value


@in_order
def log(x: float) -> float:
    """Give log(x) to two units in the last place, for a finite x above 1e-307."""
    # x is 2^twos (1 + s) / (1 - s), with |s| < 0.18, and the log of that ratio is 2 atanh(s).
    bits = np.float64(x).view(np.int64)
    whole = (bits - _ROOT_HALF_BITS) >> 52
    twos = float(np.int32(whole))
    excess = np.int64(bits - (whole << 52)).view(np.float64) - 1
    s = excess / (2 + excess)
    c, s2 = _ATANH, s * s
    s4 = s2 * s2
    odd = c[1] + s4 * (c[3] + s4 * (c[5] + s4 * (c[7] + s4 * c[9])))
    even = c[2] + s4 * (c[4] + s4 * (c[6] + s4 * (c[8] + s4 * c[10])))
    # 2 s is written as excess - s excess, whose first part is exact.
    rest = s * (s2 * (odd + s2 * even) - excess) + twos * _LOG_2[1]
    value: float = twos * _LOG_2[0] + (excess + rest)
    return value
