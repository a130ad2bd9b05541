#pragma once

#include "proxy/base/settings.hpp"
#include "proxy/fresh/constants.hpp"
#include "proxy/match/matcher.hpp"
#include "proxy/redact/redactor.hpp"
#include "storage/common/sha256.hpp"
#include "storage/writer/take.hpp"

namespace ouli {

/// The settings with their rules compiled: all that decides what is stored and what matches. Thread-safe.
struct Policy {
  explicit Policy(Settings given)
      : settings(std::move(given)),
        redactor(settings),
        matcher(settings),
        rules_digest(Sha256().add(bytes_of(redactor.rules_digest())).add(bytes_of(matcher.rules_digest())).finish()) {}

  storage::WriteOptions write_options() const { return {rules_digest, settings.compression, settings.key}; }

  const Settings settings;
  Redactor redactor;
  const Matcher matcher;
  const Digest rules_digest;
  fresh::Constants constants{settings.project, !settings.run_began};
};

}  // namespace ouli
