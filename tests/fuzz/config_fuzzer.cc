// Any configuration, and any update to it: whatever is accepted must then work.

#include "tests/fuzz/harness.h"
#include "tests/fuzz/inputs.pb.h"
#include "tests/fuzz/mutator.h"

namespace calibrant::fuzz {

const google::protobuf::Message& InputPrototype() { return Trial::default_instance(); }

void TestInput(const google::protobuf::Message& input) {
  Harness harness;
  if (!harness.Try("s", static_cast<const Trial&>(input))) return;
  harness.Wait(std::chrono::hours(2));
  harness.CheckDurable("s");
}

}  // namespace calibrant::fuzz
