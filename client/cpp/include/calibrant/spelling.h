// The text that a typed value has as an attribute. Groups go by the text, and these give what the
// Python client and `calibrant replay` send.

#ifndef CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_SPELLING_H_
#define CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_SPELLING_H_

#include <string>

namespace calibrant::client {

// "True" or "False".
std::string SpellBoolean(bool value);

// A whole number has all its digits and no fraction, and any other the fewest digits that give it
// again. NaN is empty, which is the missing value. For an integer, std::to_string does the same.
std::string SpellNumber(double number);

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_SPELLING_H_
