testthat::test_check("reachmark")
