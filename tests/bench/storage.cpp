// What a full recording costs to open and to look up in, and how fast each codec is read without its cache.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <random>
#include <stdexcept>

#include "../unit/temp_dir.hpp"
#include "storage/common/sha256.hpp"
#include "storage/writer/take.hpp"

namespace {

using namespace ouli;
using namespace ouli::storage;

/// Nanoseconds: the median of several runs.
template <typename Work>
double time_of(const Work& work) {
  std::array<double, 9> times{};
  for (double& time : times) {
    const auto start = std::chrono::steady_clock::now();
    work();
    time = std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

std::string json_of(std::size_t size, std::mt19937& random) {
  std::string text;
  while (text.size() < size) {
    text += R"({"id":)" + std::to_string(random()) + R"(,"state":"active","price":)" + std::to_string(random() % 9999) +
            "},";
  }
  return text.substr(0, size);
}

/// Gives the fingerprints, shuffled.
std::vector<Digest> record(const std::filesystem::path& file, std::size_t count, std::size_t size,
                           const WriteOptions& options) {
  std::mt19937 random(1);
  std::vector<Digest> fingerprints;
  const auto take = Take::replace(file, options);
  for (std::size_t index = 0; index < count; ++index) {
    const std::string target = "/item/" + std::to_string(index);
    InteractionWriter writer = take->begin_interaction();
    writer.set_request({"GET", "https", "api.example.com", 443, target, {{"Accept", "*/*"}}});
    writer.set_response({200, "OK", {{"Content-Type", "application/json"}, {"Content-Length", std::to_string(size)}}});
    writer.add({.data = json_of(size, random)});
    writer.commit_and_finish({fingerprints.emplace_back(Sha256().add(target).finish())}, Outcome::complete);
  }
  take->seal();
  std::ranges::shuffle(fingerprints, random);
  return fingerprints;
}

void full_recording(const std::filesystem::path& file) {
  constexpr std::size_t count = 65'536;
  constexpr std::size_t size = 1024;
  const std::vector<Digest> fingerprints = record(file, count, size, {});
  std::printf("opening and checking 65,536 × 1 KiB\t%f\tms\tmax\t100\n", time_of([&] { Recording::open(file); }) / 1e6);

  const auto recording = Recording::open(file);
  const double all = time_of([&] {
    for (const Digest& fingerprint : fingerprints) {
      const WholeAnswer answer = recording->whole_answer(recording->first_with(fingerprint).value()).value();
      if (answer.body.size() != size) throw std::runtime_error("a body has the wrong size");
    }
  });
  std::printf("lookup and slice among 65,536, in random order\t%f\tns\tmax\t1000\n", all / count);
}

void first_reading(const std::filesystem::path& file, const char* name, const WriteOptions& options) {
  constexpr std::size_t count = 1000;
  constexpr std::size_t size = 8 << 10;
  record(file, count, size, options);
  const auto recording = Recording::open(file, options.key);
  const double all = time_of([&] {
    for (std::size_t index = 0; index < count; ++index) {
      if (recording->chunks(index).next().value().data.size() != size) throw std::runtime_error("a body was cut");
    }
  });
  std::printf("reading 8 KiB of JSON that is not cached, %s\t%f\tµs\n", name, all / count / 1e3);
}

}  // namespace

int main() {
  const testing::TempDir dir;
  full_recording(dir / "full.ouli");
  first_reading(dir / "a.ouli", "plain", {});
  first_reading(dir / "a.ouli", "LZ4", {.codec = Codec::lz4});
  first_reading(dir / "a.ouli", "zstd", {.codec = Codec::zstd});
  first_reading(dir / "a.ouli", "encrypted", {.key = Key{1}});
}
