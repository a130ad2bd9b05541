#pragma once

#include <fstream>
#include <set>
#include <sstream>

#include "catch.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"
#include "storage/files/file.hpp"
#include "storage/forge.hpp"
#include "storage/writer/take.hpp"
#include "temp_dir.hpp"

namespace ouli::testing {

using namespace storage;
using Interactions = std::vector<Interaction>;

inline constexpr Key a_key{1, 2, 3};
inline constexpr Key another_key{4, 5, 6};

inline Interaction answered(const std::string& target, const std::string& body) {
  Interaction interaction{{"GET", "https", "api.example", 443, target, {{"Accept", "*/*"}}},
                          {200, "OK", {{"Content-Length", std::to_string(body.size())}}}};
  if (!body.empty()) interaction.chunks.push_back({Direction::to_client, Opcode::data, 7, body});
  interaction.started_ns = 1'700'000'000'000'000'000;
  interaction.wait_ns = 5;
  return interaction;
}

inline Interactions numbered(const std::string& name, std::size_t count) {
  Interactions all;
  for (std::size_t i = 0; i < count; ++i) all.push_back(answered("/" + name + std::to_string(i), name + " body"));
  return all;
}

inline Digest fingerprint_of(const Interaction& interaction) {
  return Sha256().add(interaction.request.target).finish();
}

inline Commit commit_of(const Interaction& interaction, std::uint16_t flags = 0) {
  if (interaction.redacted) flags |= flag::redacted;
  return {fingerprint_of(interaction), interaction.started_ns, interaction.wait_ns, interaction.expires_ns, flags};
}

inline InteractionWriter writer_of(Take& take, const Interaction& interaction) {
  InteractionWriter writer = take.begin_interaction();
  writer.set_request(interaction.request);
  writer.set_response(interaction.response);
  for (const Chunk& chunk : interaction.chunks) writer.add(view_of(chunk));
  return writer;
}

inline void add(Take& take, const Interactions& interactions) {
  for (const Interaction& one : interactions) writer_of(take, one).commit_and_finish(commit_of(one), one.outcome);
}

inline void record(const Path& file, const Interactions& interactions, const WriteOptions& options = {}) {
  const auto take = Take::replace(file, options);
  add(*take, interactions);
  take->seal();
}

/// Leaves the files as a killed recorder does.
inline void interrupt(const Path& file, const Interactions& interactions, const WriteOptions& options = {}) {
  add(*Take::replace(file, options), interactions);
}

inline Interactions all_of(const Recording& recording) {
  Interactions all;
  for (std::size_t index = 0; index < recording.size(); ++index) all.push_back(recording.load(index));
  return all;
}

inline Interactions read(const Path& file, const std::optional<Key>& key = {}) {
  return all_of(*Recording::open(file, key));
}

inline Interactions operator+(Interactions a, const Interactions& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

inline std::string bytes_in(const Path& file) {
  std::ostringstream bytes;
  bytes << std::ifstream(file, std::ios::binary).rdbuf();
  return bytes.str();
}

/// In place, as `cp` does.
inline void overwrite(const Path& file, std::string_view bytes) { std::ofstream(file, std::ios::binary) << bytes; }

/// As a new file, which spares the flush that some file systems make when one is truncated.
inline void rewrite(const Path& file, std::string_view bytes) {
  std::filesystem::remove(file);
  overwrite(file, bytes);
}

/// Separated by spaces.
inline std::string names_in(const TempDir& dir) {
  std::set<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(dir.path())) names.insert(entry.path().filename());
  std::string text;
  for (const std::string& name : names) text += (text.empty() ? "" : " ") + name;
  return text;
}

template <typename Action>
void require_failure(ErrorCode code, const std::string& words, const Action& action) {
  const std::optional<Failure> failure = failure_of(action);
  REQUIRE(failure);
  INFO(failure->what());
  REQUIRE(failure->code() == code);
  REQUIRE(std::string_view(failure->what()).find(words) != std::string_view::npos);
}

/// Text that compresses well.
inline std::string prose(std::size_t size, std::size_t seed = 0) {
  std::string text;
  while (text.size() < size) text += R"({"id":)" + std::to_string(seed++) + R"(,"state":"active","tags":[]},)";
  return text.substr(0, size);
}

/// Bytes that do not compress.
inline std::string noise(std::size_t size) {
  std::string bytes;
  for (Digest state{}; bytes.size() < size; bytes += bytes_of(state)) state = chain_hash(state, state);
  return bytes.substr(0, size);
}

}  // namespace ouli::testing
