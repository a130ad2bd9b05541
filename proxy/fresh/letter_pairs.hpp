#pragma once

#include <array>
#include <string_view>

namespace ouli::fresh {

/// How surprising a letter is in a word. A row is the letter before, from a to z, and the last row is a word's start; a
/// column is the letter. An entry counts half bits from `a`: -2 log2(0.95 p + 0.05 / 26), with p from the words of
/// Debian's wamerican (SCOWL, by Kevin Atkinson).
inline constexpr std::array<std::string_view, 27> letter_pair_costs = {
    "rjijpnkokrmgjgrkrgiflmnplo", "gjppgrsqgpsfpqgrshkohqrsms", "gsmrhssgishjrrfsqimijsssmr",
    "iopkeploeprjnohpsjipjonsmr", "jnkgkmmpnrqikhnlpffjomnmnq", "hqrrghrrfsshrrgrshljhsrsls",
    "gqsqfqjigsrinkiqsgioisqsmr", "foqqeprqfrrmmnfqskljjsosks", "jmikhlkrrrpikeilqkhipkrqsk",
    "esssfrsshsrssseqsqqserrsss", "inqpdoqlfrojnjkosmgolsnsks", "goolfopqfsogophosqjljorshs",
    "fiorfpsrfsspjnghsqjrjrrsns", "ipihgmepiqmopljpqphgmnqroq", "llkknnkplrmiifjjrgjjhkkoop",
    "gqqqfqrihsrhqqgisgjkjsqsns", "prssssssosspssrsssrrasrsss", "gmlkfompgrmmllhnrkhjknpslr",
    "jpiqgpqhhrmkkmjjoqhejrmsms", "hpmrfpriesslppiqshijjroskp", "jkjkjmkrjrphignjsgghrpsprp",
    "fssrcssressqsshrsqprmqssos", "emqmfpqifsokpigosjjopsqsor", "irhsfrrkfsspqrjfrrqgknpllr",
    "hkjkhnlnhqpiiijisjgkmrlpro", "gqrrcssnfsqkpqjqsrqqnqqsmh", "iihijjkjjnnkillhpigjlmkrpq",
};

}  // namespace ouli::fresh
