/* Rows of numbers as text. See rows.py. */
#include <math.h>
#include <stdio.h>
#include <string.h>

static const double POWERS[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
enum { MOST_DIGITS = 11, MOST_ZEROS = 4 }; /* beyond these, printf is left to do it */

/* A whole number over 10 to the power of `decimals`. */
static char *put_fixed(char *text, unsigned long number, int decimals) {
    char reversed[24];
    int count = 0;
    do {
        reversed[count++] = '0' + number % 10;
        number /= 10;
    } while (number || count <= decimals);
    while (count) {
        if (count == decimals) *text++ = '.';
        *text++ = reversed[--count];
    }
    return text;
}

/* As "%.*g", but for the last digit of a number that lies all but midway between two. */
static char *put_general(char *text, double size, int digits) {
    if (digits > MOST_DIGITS || !(size * POWERS[MOST_ZEROS] >= 1 && size < POWERS[digits] - 1))
        return text + sprintf(text, "%.*g", digits, size);
    int decimals = 0;
    while (size * POWERS[decimals] < POWERS[digits - 1]) decimals++;
    unsigned long number = rint(size * POWERS[decimals]);
    for (; decimals && number % 10 == 0; decimals--) number /= 10;
    return put_fixed(text, number, decimals);
}

/* Each row's numbers, each after a literal, and then a last literal. Literal k is the text from
   starts[k] to starts[k + 1]. A column has the kind 'd', 'e' or 'g', and a precision. Returns the
   length of the text. */
EXPORT long put_rows(long count, long columns, const double *values, const char *literals,
                     const long *starts, const char *kinds, const long *precisions, char *text) {
    char *end = text;
    for (long row = 0; row < count; row++)
        for (long k = 0; k <= columns; k++) {
            memcpy(end, literals + starts[k], starts[k + 1] - starts[k]);
            end += starts[k + 1] - starts[k];
            if (k == columns) break;
            double size = fabs(*values);
            if (*values++ < 0) *end++ = '-';
            if (kinds[k] == 'd') end = put_fixed(end, size, 0);
            if (kinds[k] == 'g') end = put_general(end, size, precisions[k]);
            if (kinds[k] == 'e') end += sprintf(end, "%.*e", (int)precisions[k], size);
        }
    return end - text;
}
