#include "server/storage/reserve.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <utility>

#include "spdlog/spdlog.h"

namespace calibrant::server {
namespace {

// For a new manifest and the other small files of an opening.
constexpr uint64_t kLeastReserve = 512 << 10;

// How much the store may grow between two looks at the volume.
uint64_t StepOf(uint64_t reserve, uint64_t room) {
  return std::max(reserve / 32, std::min<uint64_t>(room / 16, 64 << 10));
}

}  // namespace

Reserve::Reserve(std::string directory, uint64_t most_bytes)
    : directory_(std::move(directory)), most_bytes_(most_bytes) {
  if (most_bytes_ == 0) return;
  descriptor_ = open(directory_.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

Reserve::~Reserve() {
  if (descriptor_ >= 0) close(descriptor_);
}

// At worst all of it is written once more, besides a deletion for each record.
uint64_t Reserve::Needed(uint64_t stored_bytes) const {
  return std::min(most_bytes_.load(), kLeastReserve + stored_bytes + stored_bytes / 8);
}

void Reserve::Begin(uint64_t stored_bytes) {
  // A quota can allow less than the volume says is free.
  while (!Take(stored_bytes)) most_bytes_ = most_bytes_ / 2;
}

void Reserve::LookForRoom() {
  const std::lock_guard lock(mutex_);
  if (too_small_ && Room() > most_room_) good_until_ = 0;
}

uint64_t Reserve::Room() const {
  std::error_code error;
  const std::filesystem::space_info space = std::filesystem::space(directory_, error);
  return error || space.capacity == 0 ? UINT64_MAX : space.available + held_;
}

bool Reserve::Take(uint64_t stored_bytes) { return Hold(stored_bytes, /*steps_left_free=*/6); }

bool Reserve::Follow(uint64_t stored_bytes) {
  return (stored_bytes >= good_from_ && stored_bytes < good_until_) ||
         Hold(stored_bytes, /*steps_left_free=*/2);
}

bool Reserve::Hold(uint64_t stored_bytes, uint64_t steps_left_free) {
  if (most_bytes_ == 0) return true;
  const std::lock_guard lock(mutex_);
  const uint64_t room = Room();
  most_room_ = std::max(most_room_, room);
  const uint64_t wanted = Needed(stored_bytes);
  // Compaction may need as much, and comes first.
  const uint64_t spare = most_room_ - std::min(most_room_, wanted);
  const uint64_t needed = std::min(wanted, std::max(spare, most_room_ / 4));
  too_small_ = needed < wanted;
  if (too_small_ && !std::exchange(warned_, true)) {
    spdlog::warn(
        "the volume of {} is nearly full, so only {} of {} bytes are set aside for deleting "
        "streams on a full disk; make room",
        directory_, needed, wanted);
  }
  const uint64_t step = StepOf(needed, most_room_);
  const bool lacking = room < needed + steps_left_free * step;
  const bool held = !lacking && Resize(needed);
  if (!held) Resize(0);
  good_from_ = stored_bytes - std::min(stored_bytes, step);
  good_until_ = held ? stored_bytes + step : 0;
  return held;
}

void Reserve::Release() {
  const std::lock_guard lock(mutex_);
  good_until_ = 0;
  Resize(0);
}

bool Reserve::Resize(uint64_t bytes) {
  if (descriptor_ < 0) return true;
  const auto size = static_cast<off_t>(bytes);
  const auto held = static_cast<off_t>(held_);
  // A failed allocation may have kept a part, so giving up never relies on `held_`.
  if ((size <= held ? ftruncate(descriptor_, size)
                    : fallocate(descriptor_, 0, held, size - held)) != 0) {
    return errno != ENOSPC && errno != EDQUOT;
  }
  held_ = bytes;
  return true;
}

}  // namespace calibrant::server
