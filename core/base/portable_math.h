// Elementary functions that give the same bits on every machine.
//
// The C library picks its exp and log by processor and changes them between releases. These use
// only operations that IEEE 754 rounds exactly, in a fixed order, and are accurate to a few units
// in the last place. No argument may be NaN.

#ifndef CALIBRANT_CORE_BASE_PORTABLE_MATH_H_
#define CALIBRANT_CORE_BASE_PORTABLE_MATH_H_

namespace calibrant::core {

// Gives 0 below -708, so never a subnormal number, and infinity above 709.
double Exp(double x);

// For finite x >= 0. Log(0) is minus infinity.
double Log(double x);

// 1 / (1 + Exp(-x)).
double Sigmoid(double x);

// The inverse of Sigmoid, for p strictly between 0 and 1.
double Logit(double p);

// For |x| up to 1e6.
double Sin(double x);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_PORTABLE_MATH_H_
