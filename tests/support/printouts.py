"""The matrix M as statistics programs print it."""

from support.reading_samples import M, lines

# fmt: off
PRINTOUTS = {
    "Mplus": """
     SAMPLE STATISTICS

           Means
              A             B             C             D
              ________      ________      ________      ________
      1         3.100         2.900         4.050         3.300

           Correlations
              A             B             C
              ________      ________      ________
 A              1.000
 B              0.620         1.000
 C              0.410         0.350         1.000
 D             -0.180        -0.070         0.220

           Correlations
              D
              ________
 D              1.000
""",
    "LISREL": """
 Correlation Matrix

                   a          b          c          d
            --------   --------   --------   --------
        a       1.00
        b       0.62       1.00
        c       0.41       0.35       1.00
        d      -0.18      -0.07       0.22       1.00
""",
    "Stata with means": """. correlate a b c d, means
(obs=74)

    Variable |         Mean    Std. dev.          Min          Max
-------------+----------------------------------------------------
           a |     6165.257     2949.496         3291        15906
           b |      21.2973     5.785503           12           41
           c |     3019.459     777.1936         1760         4840
           d |     187.9324     22.26634          142          233


             |        a        b        c        d
-------------+------------------------------------
           a |   1.0000
           b |   0.6200   1.0000
           c |   0.4100   0.3500   1.0000
           d |  -0.1800  -0.0700   0.2200   1.0000
""",
    "SAS with descriptions": """
       Pearson Correlation Coefficients, N = 31
              Prob > |r| under H0: Rho=0

                         a          b          c          d
a                  1.00000    0.62000    0.41000   -0.18000
Age in years                   <.0001     0.0220     0.3325

b                  0.62000    1.00000    0.35000   -0.07000
Body weight         <.0001                0.0536     0.7083

c                  0.41000    0.35000    1.00000    0.22000
Chest girth         0.0220     0.0536                0.2343

d                 -0.18000   -0.07000    0.22000    1.00000
Distance run        0.3325     0.7083     0.2343
""",
    "jamovi in R": """
 CORRELATION MATRIX

 Correlation Matrix
 ───────────────────────────────────────────────────────
                        a         b         c        d
 ───────────────────────────────────────────────────────
   a    Pearson's r         —
        p-value             —

   b    Pearson's r     0.620         —
        p-value        < .001         —

   c    Pearson's r     0.410     0.350        —
        p-value        < .001    < .001        —

   d    Pearson's r    -0.180    -0.070    0.220      —
        p-value         0.033     0.411    0.009      —
 ───────────────────────────────────────────────────────
""",
    "reprex": """round(cor(x), 2)
#>       a     b    c     d
#> a  1.00  0.62 0.41 -0.18
#> b  0.62  1.00 0.35 -0.07
#> c  0.41  0.35 1.00  0.22
#> d -0.18 -0.07 0.22  1.00
""",
    "corrr": """## # A tibble: 4 × 5
##   term       a      b      c      d
##   <chr>  <dbl>  <dbl>  <dbl>  <dbl>
## 1 a      NA      0.62   0.41  -0.18
## 2 b       0.62  NA      0.35  -0.07
## 3 c       0.41   0.35  NA      0.22
## 4 d      -0.18  -0.07   0.22  NA
""",
    "psych": """Call:corr.test(x = x)
Correlation matrix
      a     b    c     d
a  1.00  0.62 0.41 -0.18
b  0.62  1.00 0.35 -0.07
c  0.41  0.35 1.00  0.22
d -0.18 -0.07 0.22  1.00
Sample Size
[1] 150
Probability values (Entries above the diagonal are adjusted for multiple tests.)
     a    b    c    d
a 0.00 0.00 0.00 0.05
b 0.00 0.00 0.00 0.39
c 0.00 0.00 0.00 0.02
d 0.03 0.39 0.01 0.00
""",
    "easystats": """# Correlation Matrix (pearson-method)

Parameter1 | Parameter2 |     r |         95% CI | t(148) |         p
---------------------------------------------------------------------
a          |          b |  0.62 | [ 0.51,  0.71] |   9.61 | < .001***
a          |          c |  0.41 | [ 0.27,  0.54] |   5.47 | < .001***
a          |          d | -0.18 | [-0.33, -0.02] |  -2.23 | 0.055
b          |          c |  0.35 | [ 0.20,  0.48] |   4.55 | < .001***
b          |          d | -0.07 | [-0.23,  0.09] |  -0.85 | 0.395
c          |          d |  0.22 | [ 0.06,  0.37] |   2.74 | 0.021*

p-value adjustment method: Holm (1979)
Observations: 150
""",
    "pandas unstack": ",,0\n" + lines(
        [[a, b, M[i, j]] for i, a in enumerate("abcd") for j, b in enumerate("abcd")]
    ),
    "economics journal": """Variables,(1),(2),(3),(4)
(1) a,1.000,,,
(2) b,0.620***,1.000,,
,(0.000),,,
(3) c,0.410***,0.350***,1.000,
,(0.000),(0.000),,
(4) d,-0.180**,-0.070,0.220***,1.000
,(0.033),(0.411),(0.009),
"*** p<0.01, ** p<0.05",,,,
""",
    "headings and footnote letters": """\t\tM\tSD\tα\t1.\t2.\t3.
\tPredictors
1.\ta\t41.2\t9.1\t\t
2.\tb\t3.2\t0.8\t.81\t.62a
\tOutcomes
3.\tc\t2.9\t0.7\t.77\t.41 (.001)\t.35†
4.\td\t3.0\t0.9\t.90\t−.18*\t−.07\t.22∗∗
""",
    "no header": "a 3.1 0.8 —\nb 2.9 0.7 .62 —\nc 4.0 0.6 .41 .35 —\nd 3.3 0.9 -.18 -.07 .22 —\n",
    "MATRIX DATA": """ROWTYPE_ a b c d
MEAN 3.1 2.9 4.0 3.3
SD 0.8 0.7 0.6 0.9
N 92 92 92 92
CORR 1
CORR .62 1
CORR .41 .35 1
CORR -.18 -.07 .22 1
""",
    "R row numbers": "  Var1 Var2 Freq\n" + "".join(
        f"{4 * j + i + 1} {a} {b} {M[i, j]}\n"
        for j, b in enumerate("abcd") for i, a in enumerate("abcd")
    ),
}
# fmt: on
