// Lets libFuzzer work on Protobuf messages. Inputs are in text format, so a finding can be read.

#ifndef CALIBRANT_TESTS_FUZZ_MUTATOR_H_
#define CALIBRANT_TESTS_FUZZ_MUTATOR_H_

#include <google/protobuf/message.h>

namespace calibrant::fuzz {

// Each fuzzer defines these two.
const google::protobuf::Message& InputPrototype();
void TestInput(const google::protobuf::Message& input);

}  // namespace calibrant::fuzz

#endif  // CALIBRANT_TESTS_FUZZ_MUTATOR_H_
