// SPDX-License-Identifier: GPL-2.0
// Work for g++ that is short enough to repeat for each cell of the harm matrix.
#include <vector>

std::vector<int> primes_below(int end)
{
	std::vector<int> primes, factors(end);

	for (int number = 2; number < end; number++) {
		if (factors[number])
			continue;
		primes.push_back(number);
		for (int multiple = number; multiple < end; multiple += number)
			factors[multiple]++;
	}
	return primes;
}
